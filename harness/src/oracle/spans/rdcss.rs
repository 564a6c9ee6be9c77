//! The span structure of RDCSS, over atomic steps.

use mcas_core::facade::{Site, Tag};
use rustc_hash::FxHashMap;

use super::{History, Output, SpanKind, SpanStructure, Spans};
use crate::record::ids::THREAD_SLOTS;

/// The span structure of RDCSS.
///
/// | span | writes | denotes |
/// |---|---|---|
/// | `INSTALL` that found another value | no | its `rdcss`, with that value |
/// | winning `INSTALL` … winning `COMMIT` or `UNDO` | on commit | the `rdcss` that installed, with the winner's last `CONTROL` |
/// | `CONTROL` | no | nothing, but for the row above |
/// | `READ` or `CAS` that found a value | if the CAS won | its event, with that value |
/// | `WRITE` that stored, `ALLOC` | yes | its event |
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RdcssSpans;

impl RdcssSpans {
    /// The structure.
    pub const fn new() -> Self {
        Self
    }
}

impl SpanStructure for RdcssSpans {
    fn name(&self) -> &'static str {
        "rdcss"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        let mut installed = FxHashMap::default();
        let mut last_control = [None; THREAD_SLOTS];
        for (id, rep) in history.reps() {
            spans.write_or_alloc(history, id, rep);
            let (Some(word), Some(found)) = (rep.op.word(), rep.found()) else {
                continue;
            };
            let control = &mut last_control[rep.thread.index()];
            let kind = |writes| {
                if writes {
                    SpanKind::Write
                } else {
                    SpanKind::Read
                }
            };
            match (rep.site, rep.op.entry()) {
                (Site::INSTALL, Some(entry)) if rep.won() => {
                    installed.insert(entry.new, id);
                }
                (Site::INSTALL | Site::READ | Site::CAS, _) if Tag::of(found) != Tag::Rdcss => {
                    spans.collapsed(id, rep, word, kind(rep.won()), Output::Value(found));
                }
                (Site::CONTROL, _) => *control = Some(spans.add(word, id, id, SpanKind::Read)),
                (Site::COMMIT | Site::UNDO, _) if rep.won() => {
                    let Some(first) = installed.remove(&found) else {
                        continue;
                    };
                    let span = spans.add(word, first, id, kind(rep.site == Site::COMMIT));
                    let install = history.rep(first);
                    if let (Some(x), Some(control), Some(expected)) =
                        (install.parent, *control, install.output)
                    {
                        spans.denote(x, &[control, span], expected);
                    }
                }
                _ => {}
            }
        }
    }
}
