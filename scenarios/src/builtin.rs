//! The scenario files beside this crate's manifest, embedded when it is built.

use mcas_harness::Scenario;

/// Each file's stem and bytes, sorted.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Every built-in scenario, sorted by name.
///
/// # Panics
///
/// If the crate was built with a `.toml` file in its folder that is not a scenario.
pub fn scenarios() -> Vec<Scenario> {
    FILES.iter().map(parse).collect()
}

/// The built-in scenario called `name`.
///
/// # Panics
///
/// If the crate was built with a file of that name that is not a scenario.
pub fn scenario(name: &str) -> Option<Scenario> {
    FILES.iter().find(|(stem, _)| *stem == name).map(parse)
}

fn parse(&(name, bytes): &(&str, &[u8])) -> Scenario {
    Scenario::from_bytes(name, bytes)
        .unwrap_or_else(|error| panic!("bad built-in scenario {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_folder_is_what_is_built_in() {
        let folder = Scenario::load_folder(env!("CARGO_MANIFEST_DIR")).unwrap();
        assert_eq!(scenarios(), folder);
        for file in folder {
            assert!(file.about().is_some(), "{} has no `about`", file.name());
            assert_eq!(scenario(file.name()), Some(file));
        }
        assert_eq!(scenario("Cargo"), None);
    }
}
