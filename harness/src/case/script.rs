//! What the threads of a case run, as a file can hold it.

use serde::{Deserialize, Serialize};

use crate::scenario::Scenario;

/// The operations of a [`Test`](crate::Test), by their `Debug` text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TestScript {
    pub name: String,
    pub threads: Vec<Vec<String>>,
    pub finally: Vec<String>,
}

/// What the threads of a saved schedule run.
#[derive(Clone, Debug, Serialize)]
pub(crate) enum Script {
    Scenario(Scenario),
    Test(TestScript),
}

impl Script {
    pub fn name(&self) -> &str {
        match self {
            Self::Scenario(scenario) => scenario.name(),
            Self::Test(test) => &test.name,
        }
    }
}
