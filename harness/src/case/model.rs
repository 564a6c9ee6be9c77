//! The case of one closure, which spawns its own threads and makes its own assertions.

use std::rc::Rc;
use std::sync::Arc;

use super::{Case, Error, Script, Subject};
use crate::machine::{Instance, Outline, Program};
use crate::oracle::Effort;
use crate::record::ids::ThreadId;
use crate::record::trace::Trace;
use crate::scenario::Kept;

/// The most steps in one run, unless the model asks for more.
const STEP_BOUND: usize = 20_000;

#[derive(Clone)]
struct Model {
    name: String,
    body: Arc<dyn Fn() + Send + Sync>,
    outline: Outline,
}

impl Case {
    /// The case of running `body` as thread 1. It may [spawn](crate::thread::spawn) others, and any
    /// of them may wait. A run fails by a panic, a data race, a use after free, a leak or a deadlock.
    ///
    /// One `compare_exchange_weak` in a run may fail spuriously.
    ///
    /// ```
    /// use mcas_harness::sync::{Arc, Mutex};
    /// use mcas_harness::{Case, Search, thread};
    ///
    /// let case = Case::model("count", || {
    ///     let count = Arc::new(Mutex::new(0));
    ///     let theirs = count.clone();
    ///     let other = thread::spawn(move || *theirs.lock().unwrap() += 1);
    ///     *count.lock().unwrap() += 1;
    ///     other.join().unwrap();
    ///     assert_eq!(*count.lock().unwrap(), 2);
    /// });
    /// Search::check().weak().assert(&case);
    /// ```
    pub fn model(name: &str, body: impl Fn() + Send + Sync + 'static) -> Self {
        Self::model_with(name, body, 0, false)
    }

    /// The same, with room for at least so many `steps`.
    pub(crate) fn model_with(
        name: &str,
        body: impl Fn() + Send + Sync + 'static,
        steps: usize,
        starts_unexplored: bool,
    ) -> Self {
        let outline = Outline {
            lengths: vec![0, 0],
            step_bound: steps.max(STEP_BOUND),
            waits: true,
            spurious: 1,
            closure: true,
            starts_unexplored,
            ..Outline::default()
        };
        let (name, body) = (name.to_owned(), Arc::new(body));
        Model {
            name,
            body,
            outline,
        }
        .case()
    }
}

impl Model {
    fn case(self) -> Case {
        let outline = self.outline.clone();
        Case::of(self, outline)
    }
}

impl Program for Model {
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance> {
        Rc::new(self)
    }
}

impl Instance for Arc<Model> {
    fn run(&self, thread: ThreadId) {
        if thread != ThreadId::MAIN {
            (self.body)();
        }
    }
}

impl Subject for Model {
    fn name(&self) -> &str {
        &self.name
    }

    /// It has no operations to order.
    fn linearizable(&self, _: &Trace, _: &Effort) -> Option<bool> {
        Some(true)
    }

    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_> {
        Box::new(std::iter::empty())
    }

    fn restore(&self, script: &Script) -> Result<Case, Error> {
        match script {
            Script::Test(saved) if saved.name == self.name => Ok(self.clone().case()),
            _ => Err(Error::OtherCase(script.name().to_owned())),
        }
    }

    fn operation_text(&self, _: ThreadId, _: usize) -> String {
        unreachable!("a model has no operations")
    }
}
