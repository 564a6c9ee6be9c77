//! Seeded faults. Each replaces one procedure of a correct algorithm, and keeps the rest.

/// Defines `$name` as a visit that is pinned throughout.
macro_rules! visit {
    ($name:ident) => {
        pub(super) struct $name(<Checked as Facade>::Guard);

        // SAFETY: only `begin` makes one, and `Checked` frees nothing while a fault runs.
        unsafe impl mcas_core::listing::Visit for $name {
            type Facade = Checked;

            unsafe fn begin() -> Self {
                Self(Checked::pin())
            }

            fn guard(&self) -> &<Checked as Facade>::Guard {
                &self.0
            }
        }
    };
}

/// Defines `$name` as the paper's algorithm with the given methods of `Rdcss` and `Harris` replaced.
macro_rules! fault {
    ($name:ident, Rdcss { $($lower:item)* }) => {
        fault!($name, Rdcss { $($lower)* }, Harris {});
    };
    ($name:ident, Harris { $($upper:item)* }) => {
        fault!($name, Rdcss {}, Harris { $($upper)* });
    };
    ($name:ident, Rdcss { $($lower:item)* }, Harris { $($upper:item)* }) => {
        visit!($name);

        impl mcas_core::listing::rdcss::Rdcss for $name {
            $($lower)*
        }

        impl mcas_core::listing::harris::Harris for $name {
            $($upper)*
        }
    };
}

mod feldman;
mod guerraoui;
mod harris;
mod rdcss;
mod reuse;
mod swift;

use mcas_harness::{Algorithm, Scenario};

use crate::adapters::{self, helping, opportunistic};

/// An algorithm with a seeded fault.
#[derive(Clone, Debug)]
pub struct Fault {
    algorithm: Algorithm,
    scenario: &'static str,
}

impl Fault {
    /// The faulty algorithm. Its name starts with `fault-`.
    pub fn algorithm(&self) -> &Algorithm {
        &self.algorithm
    }

    /// The built-in scenario that was written to show it.
    pub fn scenario(&self) -> Scenario {
        crate::scenario(self.scenario).expect("each fault's scenario is built in")
    }
}

/// The seeded faults that only a [weak](mcas_harness::Search::weak) search can find.
pub fn weak_faults() -> Vec<Fault> {
    let algorithm = adapters::swift::<swift::ReleaseVerdict>("fault-release-verdict");
    let about = "a private attempt stores its verdict with Release; needs --weak";
    vec![Fault {
        algorithm: algorithm.opaque_handles().described(about),
        scenario: "stale-verdict",
    }]
}

/// Every seeded fault that sequential consistency shows.
pub fn faults() -> Vec<Fault> {
    let fault = |make: fn(&str) -> Algorithm, name: &str, scenario, about| Fault {
        algorithm: make(&format!("fault-{name}"))
            .opaque_handles()
            .described(about),
        scenario,
    };
    vec![
        fault(
            adapters::rdcss::<rdcss::ControlReadFirst>,
            "control-read-first",
            "control-flips",
            "the owner reads the control word before it installs",
        ),
        fault(
            adapters::rdcss::<rdcss::IgnoreControl>,
            "ignore-control",
            "control-differs",
            "an RDCSS commits whatever the control word holds",
        ),
        fault(
            adapters::rdcss::<rdcss::BlindWrite>,
            "blind-write",
            "write-meets-rdcss",
            "a write stores over an RDCSS descriptor",
        ),
        fault(
            helping::<harris::PlainCasInstall>,
            "plain-cas-install",
            "late-helper",
            "words are acquired by CAS, with no look at the status",
        ),
        fault(
            helping::<harris::OwnVerdict>,
            "own-verdict",
            "helped-to-the-end",
            "a thread returns its own verdict, though another decided first",
        ),
        fault(
            helping::<harris::ReleaseNewOnFailure>,
            "release-new-on-failure",
            "fails-at-last",
            "a failed MCAS releases its new values",
        ),
        fault(
            helping::<harris::FailOnDescriptor>,
            "fail-on-descriptor",
            "doomed-in-the-way",
            "an MCAS fails on meeting another, where it should help",
        ),
        fault(
            helping::<harris::OverwriteDescriptor>,
            "overwrite-descriptor",
            "write-meets-mcas",
            "a write replaces an MCAS descriptor without helping it",
        ),
        fault(
            opportunistic::<harris::TrustUndecided>,
            "trust-undecided",
            "read-meets-doomed",
            "a read takes an undecided MCAS to have succeeded",
        ),
        fault(
            opportunistic::<harris::IgnoreStatus>,
            "ignore-status",
            "cross",
            "a read takes the old value, though the MCAS has succeeded",
        ),
        fault(
            helping::<harris::Unsorted>,
            "unsorted",
            "opposite-orders",
            "entries are acquired in the caller's order",
        ),
        fault(
            helping::<harris::WaitForOwner>,
            "wait-for-owner",
            "read-meets-mcas",
            "a read spins until the descriptor is gone",
        ),
        fault(
            helping::<harris::OneGracePeriod>,
            "one-grace-period",
            "two-late-readers",
            "an MCAS descriptor is freed after one grace period",
        ),
        fault(
            helping::<harris::NeverRetire>,
            "never-retire",
            "lone-mcas",
            "MCAS descriptors are never freed",
        ),
        fault(
            adapters::reusing::<reuse::StaleTag>,
            "stale-tag",
            "stale-tag",
            "an owner's clean-up skips a word that a helper is about to acquire",
        ),
        fault(
            adapters::detaching::<guerraoui::EarlyDetach>,
            "early-detach",
            "early-detach",
            "a descriptor is detached without waiting for its helpers",
        ),
        fault(
            adapters::announcing::<feldman::ReleaseStray>,
            "release-stray",
            "early-detach",
            "a late helper's child is released to the new value, where it should be evicted",
        ),
    ]
}
