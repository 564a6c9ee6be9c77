//! Values that live as long as a simulated thread, or as long as a run.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use super::pause::me;
use super::world::{self, Kept, World};
use crate::record::ids::ThreadId;

fn get<T: 'static>(
    place: impl Fn(&mut World) -> &mut Kept,
    key: usize,
    init: impl FnOnce() -> T,
) -> Option<Rc<T>> {
    let found = world::with(|w| {
        let (_, value) = place(w).iter().find(|(other, _)| *other == key)?;
        Some(value.as_deref().cloned())
    });
    if let Some(value) = found {
        return Some(value?.downcast().expect("a key has one type"));
    }
    let value = Rc::new(init());
    let erased: Rc<dyn Any> = value.clone();
    world::with(|w| place(w).push((key, Some(ManuallyDrop::new(erased)))));
    Some(value)
}

/// The running thread's value for `key`. `None` once it has been dropped, as the thread ends.
pub(crate) fn per_thread<T: 'static>(key: usize, init: impl FnOnce() -> T) -> Option<Rc<T>> {
    let thread = me();
    get(|w| &mut w.threads[thread.index()].locals, key, init)
}

/// The run's value for `key`, whose `init` takes no step. `None` once it has been dropped, as the
/// run ends.
pub fn per_run<T: 'static>(key: usize, init: impl FnOnce() -> T) -> Option<Rc<T>> {
    get(|w| &mut w.shared, key, init)
}

fn drop_all(place: impl Fn(&mut World) -> &mut Kept) {
    let take_last = |w: &mut World| {
        place(w)
            .iter_mut()
            .rev()
            .find_map(|(_, value)| value.take())
    };
    while let Some(value) = world::with(take_last) {
        drop(ManuallyDrop::into_inner(value));
    }
}

pub(super) fn drop_locals(thread: ThreadId) {
    drop_all(|w| &mut w.threads[thread.index()].locals);
}

pub(super) fn drop_shared() {
    drop_all(|w| &mut w.shared);
}
