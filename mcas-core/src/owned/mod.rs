//! Words that own heap values, for linked structures with no `unsafe`.
//!
//! A [`Node`] is one allocation: a value, and `N` [`Link`]s to nodes of its own type. A link is a
//! word, and goes into the same [`mcas`](crate::mcas) as any other. A [`Root`] is a link that stands
//! alone, and [`Roots`] is an array of them. Nodes are made and read under a [`Guard`], and
//! [`Shared`] keeps one for longer.
//!
//! ```
//! use mcas_core::owned::{self, Root};
//! use mcas_core::{Word, try_mcas};
//!
//! let (name, renames) = (Root::default(), Word::new(0u32));
//! let guard = owned::pin();
//! let ada = guard.node(String::from("Ada"), []);
//! try_mcas([name.entry(None, Some(ada)), renames.entry(0, 1)])?;
//! assert_eq!(name.load(&guard).map(|name| name.as_str()), Some("Ada"));
//! # Ok::<(), mcas_core::Failure>(())
//! ```
//!
//! # When a value is dropped
//!
//! A node counts the links and handles that lead to it, as an `Arc` does, so a cycle must be broken
//! by hand. A link that is changed lets go of its old node only when every guard that was alive
//! then has gone. Each thread hands such nodes on in batches; see [`Guard::flush`].
//!
//! A destructor runs when some thread drops a `Guard`, a `Root` or a `Shared`, and never inside an
//! operation. It may use words, block or panic, and a panic goes on from that drop. That thread may
//! be at work on another structure, so do not hold a lock that a destructor takes while you drop a
//! guard.

mod guard;
mod link;
mod node;
mod root;
mod shared;

pub use guard::{Guard, pin};
pub use link::Link;
pub use node::Node;
pub use root::{Root, Roots};
pub use shared::Shared;
