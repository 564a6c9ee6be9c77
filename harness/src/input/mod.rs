//! Files as people really save them: reading, saying what is wrong with one, and writing safely.

mod error;
mod json;
mod source;
#[cfg(test)]
mod tests;
pub mod text;
mod write;

pub use error::InputError;
pub(crate) use json::read_json;
pub(crate) use source::Source;
pub use write::write_atomic;
pub(crate) use write::write_new;

/// Why a file of format `found` cannot be read by a program that knows 1 to `newest`, if it cannot.
pub(crate) fn check_format(found: u64, newest: u32) -> Result<(), String> {
    match found {
        0 => Err("there is no format 0: formats count from 1".to_owned()),
        _ if found > u64::from(newest) => Err(format!(
            "format {found} is newer than this program, which reads up to format {newest}: upgrade it"
        )),
        _ => Ok(()),
    }
}
