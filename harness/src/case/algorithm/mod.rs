//! An implementation of MCAS or RDCSS, with how it is to be judged.

mod adapter;
mod words;

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

pub use adapter::{McasAdapter, RdcssAdapter};
use words::{AsMcas, AsRdcss, WordProgram};

use super::{Case, Error};
use crate::machine::Instance;
use crate::oracle::spans::SpanStructure;
use crate::scenario::{Scenario, Shape};

/// An implementation that can run [`Scenario`]s.
///
/// As it is made, each schedule is judged by a search for a linearization. Give it a span
/// structure, and each is judged by the axioms.
#[derive(Clone)]
pub struct Algorithm {
    name: String,
    about: String,
    shape: Shape,
    set_up: fn(Arc<WordProgram>) -> Rc<dyn Instance>,
    structures: Vec<Arc<dyn SpanStructure>>,
    step_bound: Option<usize>,
    opaque_handles: bool,
}

impl Algorithm {
    fn new<W: words::Words>(name: &str, shape: Shape) -> Self {
        Self {
            name: name.to_owned(),
            about: String::new(),
            shape,
            set_up: words::set_up::<W>,
            structures: Vec::new(),
            step_bound: None,
            opaque_handles: false,
        }
    }

    pub(super) fn case(&self, scenario: Scenario) -> Result<Case, Error> {
        words::case(scenario, self)
    }

    /// The MCAS that `A` adapts.
    pub fn mcas<A: McasAdapter>(name: &str) -> Self {
        Self::new::<AsMcas<A>>(name, Shape::Mcas)
    }

    /// The RDCSS that `A` adapts.
    pub fn rdcss<A: RdcssAdapter>(name: &str) -> Self {
        Self::new::<AsRdcss<A>>(name, Shape::Rdcss)
    }

    /// Judges it by the axioms, with spans made of its atomic steps.
    #[must_use]
    pub fn spans(mut self, structure: impl SpanStructure) -> Self {
        self.structures = vec![Arc::new(structure)];
        self
    }

    /// Judges it by the axioms twice. The spans of `lower` are made of atomic steps, and denote
    /// the calls marked with `Facade::call`. Those of `upper` are made of these calls.
    #[must_use]
    pub fn layered_spans(mut self, lower: impl SpanStructure, upper: impl SpanStructure) -> Self {
        self.structures = vec![Arc::new(lower), Arc::new(upper)];
        self
    }

    /// Sets how many steps may pass with no operation returning, before a run counts as blocked
    /// or as a livelock. By default that grows with the scenario's threads and entries.
    #[must_use]
    pub fn step_bound(mut self, steps: usize) -> Self {
        self.step_bound = Some(steps);
        self
    }

    /// Declares that it never orders handles, nor the addresses of cells that its operations make,
    /// and compares a handle that may have been freed only by a CAS. The order of allocations then
    /// makes no further schedules.
    #[must_use]
    pub fn opaque_handles(mut self) -> Self {
        self.opaque_handles = true;
        self
    }

    /// Gives it a line of description.
    #[must_use]
    pub fn described(mut self, about: &str) -> Self {
        about.clone_into(&mut self.about);
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its line of description.
    pub fn about(&self) -> &str {
        &self.about
    }

    /// Which scenarios it can run.
    pub fn shape(&self) -> Shape {
        self.shape
    }
}

impl fmt::Debug for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Algorithm").field(&self.name).finish()
    }
}
