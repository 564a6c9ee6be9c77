//! RDCSS as the lower layer of an MCAS: each call is labelled with the MCAS site that makes it.

use super::Cell;
use super::rdcss::{Rdcss, Request};
use crate::facade::{Call, Facade, Site, Update};

/// The RDCSS operations, each with its call boundaries marked.
pub struct Layer<'v, R>(pub &'v R);

impl<F: Facade, R: Rdcss<Facade = F>> Layer<'_, R> {
    /// [`Rdcss::rdcss`].
    #[inline]
    pub fn rdcss(&self, c: &Cell<F>, guard: u64, update: Update, site: Site) -> u64 {
        let control = F::address(c);
        let request = Request {
            control,
            guard,
            update,
        };
        F::call(site, Call::Rdcss(control, guard, update), || {
            self.0.rdcss(request)
        })
    }

    /// [`Rdcss::read`].
    #[inline]
    pub fn read(&self, p: &Cell<F>, site: Site) -> u64 {
        F::call(site, Call::Read(F::address(p)), || self.0.read(p))
    }

    /// [`Rdcss::cas`].
    #[inline]
    pub fn cas(&self, p: &Cell<F>, expected: u64, new: u64, site: Site) -> u64 {
        let call = Call::Cas(Update::new(F::address(p), expected, new));
        F::call(site, call, || self.0.cas(p, expected, new))
    }

    /// [`Rdcss::read_control`].
    #[inline]
    pub fn read_control(&self, c: &Cell<F>, site: Site) -> u64 {
        F::call(site, Call::Read(F::address(c)), || self.0.read_control(c))
    }

    /// [`Rdcss::write_control`].
    #[inline]
    pub fn write_control(&self, c: &Cell<F>, value: u64, site: Site) {
        F::call(site, Call::Write(F::address(c), value), || {
            self.0.write_control(c, value);
            0
        });
    }

    /// [`Rdcss::cas_control`].
    #[inline]
    pub fn cas_control(&self, c: &Cell<F>, expected: u64, new: u64, site: Site) -> u64 {
        let call = Call::Cas(Update::new(F::address(c), expected, new));
        F::call(site, call, || self.0.cas_control(c, expected, new))
    }
}
