//! What a report calls the words, values, descriptors and operations of a run.
//!
//! Users' text enters a report through here, and is made printable on the way.

use mcas_core::facade::{Site, Status, Tag};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::case::Case;
use crate::input::text::{abridged, printable};
use crate::record::access::{Pointer, SourceLine, WordKind, may_be_address};
use crate::record::history::{Descriptor, Entry, Event, Op, Output};
use crate::record::ids::{BlockId, EventId, ThreadId, WordId};
use crate::record::trace::Trace;
use crate::scenario::WordDecl;

/// The most characters of a word's name, and of an operation or an output.
const NAME_CHARS: usize = 32;
const OPERATION_CHARS: usize = 72;
/// The most characters of the path of a source file.
const PATH_CHARS: usize = 120;
/// The most items that [`listed`] names.
const LISTED: usize = 8;

/// How many low bits of an address in an integer are taken for its tag.
const INTEGER_TAG_BITS: u8 = 3;

/// Whether an integer is where this process has its heap, its threads' heaps or its stacks.
fn is_near_the_heap(address: u64) -> bool {
    static IMAGE: u8 = 0;
    let heap = Box::new(0u8);
    let marks = [&raw const IMAGE, &raw const *heap, (&raw const heap).cast()];
    may_be_address(address)
        && marks
            .iter()
            .any(|mark| address.abs_diff(mark.addr() as u64) < 1 << 40)
}

/// A descriptor of either layer.
pub(super) struct Named {
    /// `D1` for an MCAS descriptor, `R1` for an RDCSS one.
    pub name: String,
    pub thread: ThreadId,
    pub op: Option<EventId>,
}

/// The names of one run.
pub(super) struct Names<'a> {
    pub trace: &'a Trace,
    case: &'a Case,
    pub words: &'a [WordDecl],
    descriptors: FxHashMap<u64, Named>,
    /// How many MCAS descriptors have a name, and how many RDCSS ones.
    counts: [usize; 2],
    /// Descriptors, by status word and its undecided content.
    statuses: FxHashMap<(WordId, u64), u64>,
    /// For each status word, its descriptor; `None` if it serves several.
    status_words: FxHashMap<WordId, Option<u64>>,
    /// Numbers for the contents of an integer atomic that look like addresses.
    addresses: FxHashMap<u64, usize>,
    /// The source files in which steps are taken.
    files: FxHashSet<&'static str>,
}

impl<'a> Names<'a> {
    pub fn new(case: &'a Case, trace: &'a Trace) -> Self {
        let lines = trace.details.iter().filter_map(|detail| detail.source);
        let lines = lines.chain(trace.notes.iter().filter_map(|note| note.source));
        let lines = lines.chain(trace.cells.iter().filter_map(|origin| origin.made));
        let mut names = Self {
            trace,
            case,
            words: case.scenario().map_or(&[], |s| s.words()),
            descriptors: FxHashMap::default(),
            counts: [0; 2],
            statuses: FxHashMap::default(),
            status_words: FxHashMap::default(),
            addresses: FxHashMap::default(),
            files: lines.map(|at| at.file()).collect(),
        };
        for d in &trace.descriptors {
            names.meet(d.bits, trace.ops[d.owner.index()].thread, Some(d.owner));
            names.statuses.insert((d.status, d.undecided), d.bits);
            let served = names.status_words.entry(d.status);
            served.and_modify(|d| *d = None).or_insert(Some(d.bits));
        }
        // Descriptors that reach a word get the low numbers.
        let steps = trace.steps.iter().filter(|step| step.site != Site::FIELD);
        for step in steps.clone().filter(|step| step.won()).chain(steps) {
            let Some(word) = step.op.word() else { continue };
            let expected = step.op.entry().map(|entry| entry.expected);
            for bits in [step.found(), expected, stored(step.op)]
                .into_iter()
                .flatten()
            {
                let (address, _) = Pointer::split(bits, INTEGER_TAG_BITS);
                match trace.cells[word.index()].kind {
                    WordKind::Facade => names.meet(bits, step.thread, names.op_of_step(step)),
                    WordKind::Scalar if is_near_the_heap(address) => {
                        let next = names.addresses.len() + 1;
                        names.addresses.entry(address).or_insert(next);
                    }
                    _ => {}
                }
            }
        }
        for step in &trace.steps {
            // A descriptor that is offered to another's row stands for that one, whoever made it.
            if let Some((parent, _)) = step.op.word().and_then(|cell| names.row(cell))
                && let Some(child) = stored(step.op).and_then(|c| names.descriptors.get_mut(&c))
            {
                (child.thread, child.op) =
                    (trace.ops[parent.owner.index()].thread, Some(parent.owner));
            }
        }
        names
    }

    /// For a cell that was allocated with a descriptor, that descriptor and how far it is past the
    /// status word.
    fn row(&self, cell: WordId) -> Option<(&'a Descriptor, usize)> {
        let block = |cell: WordId| self.trace.cells.get(cell.index())?.block;
        let (own, mut descriptors) = (block(cell)?, self.trace.descriptors.iter());
        let d = descriptors.find(|d| d.status < cell && block(d.status) == Some(own))?;
        Some((d, cell.index() - d.status.index()))
    }

    /// Names `bits`, if it is a descriptor that has no name yet.
    fn meet(&mut self, bits: u64, thread: ThreadId, op: Option<EventId>) {
        let (letter, count) = match Tag::of(bits) {
            Tag::Value => return,
            Tag::Rdcss => ('R', &mut self.counts[1]),
            _ => ('D', &mut self.counts[0]),
        };
        self.descriptors.entry(bits).or_insert_with(|| {
            *count += 1;
            let name = format!("{letter}{count}");
            Named { name, thread, op }
        });
    }

    /// The operation that an atomic step is part of.
    pub fn op_of_step(&self, step: &Event) -> Option<EventId> {
        self.trace.call_of(step).unwrap_or(step).parent
    }

    /// The descriptor that `word` holds when its content is `bits`.
    pub fn descriptor(&self, word: WordId, bits: u64) -> Option<&Named> {
        self.named(bits)
            .filter(|_| self.atomic_type(word).is_none())
    }

    pub fn named(&self, bits: u64) -> Option<&Named> {
        self.descriptors.get(&bits)
    }

    /// The descriptor whose state `word` holds when its content is `bits`.
    pub fn status_of(&self, word: WordId, bits: u64) -> Option<u64> {
        self.statuses
            .get(&(word, Status::Undecided.on(bits)))
            .copied()
    }

    /// The type of a drop-in atomic.
    pub fn atomic_type(&self, word: WordId) -> Option<&'static str> {
        let made_at = self.trace.cells.get(word.index())?.site.name();
        made_at.starts_with("Atomic").then_some(made_at)
    }

    pub fn word(&self, word: WordId) -> String {
        if let Some(decl) = self.words.get(word.index()) {
            return user_text(&decl.name, NAME_CHARS);
        }
        if let Some((d, row)) = self.row(word) {
            return format!("{}.row{row}", self.descriptors[&d.bits].name);
        }
        let (origin, before) = (
            self.trace.cells[word.index()],
            &self.trace.cells[self.words.len()..word.index()],
        );
        if !origin.kind.is_atomic() {
            return match (origin.site.name(), origin.block) {
                (_, Some(block)) => self.block(block),
                ("Thread" | "epoch", _) => thread(origin.thread),
                (name, _) => {
                    let alike = before.iter().filter(|other| other.site == origin.site);
                    format!("{name}{}", alike.count() + 1)
                }
            };
        }
        let number = before.iter().filter(|other| other.kind.is_atomic()).count() + 1;
        match self.status_words.get(&word) {
            Some(Some(d)) => format!("{}.status", self.descriptors[d].name),
            Some(None) => format!("status{number}"),
            None if self.atomic_type(word).is_some() => format!("A{number}"),
            None => format!("cell{number}"),
        }
    }

    /// A word, with the line that made it if that is known.
    pub fn object(&self, word: WordId) -> String {
        match self.trace.cells[word.index()].made {
            Some(made) => format!("{} (made at {})", self.word(word), self.place(made)),
            None => self.word(word),
        }
    }

    /// ` at lib.rs:7`, if the line is known.
    pub fn at(&self, source: Option<SourceLine>) -> String {
        source.map_or(String::new(), |at| format!(" at {}", self.place(at)))
    }

    /// `bits` as the content of `word`.
    pub fn value(&self, word: WordId, bits: u64) -> String {
        if let Some(shared) = self.status_words.get(&word).map(Option::is_none) {
            let state = state(bits);
            return match self.status_of(word, bits) {
                Some(d) if shared => format!("{} {state}", self.descriptors[&d].name),
                Some(_) => state.to_owned(),
                None => bits.to_string(),
            };
        }
        let tagged = |name: String, tag| match tag {
            0 => name,
            1..10 => format!("{name}|{tag}"),
            _ => format!("{name}|{tag:#x}"),
        };
        let (pointer, (address, tag)) = (Pointer::of(bits), Pointer::split(bits, INTEGER_TAG_BITS));
        match self.atomic_type(word) {
            None => match (
                self.named(bits),
                self.trace
                    .blocks
                    .iter()
                    .position(|life| life.handle == address),
            ) {
                (Some(d), _) => d.name.clone(),
                (None, Some(block)) => tagged(self.block(BlockId::new(block)), tag),
                (None, None) => bits.to_string(),
            },
            Some("AtomicBool") => (bits != 0).to_string(),
            Some("AtomicPtr") if pointer.number == 0 => tagged("null".to_owned(), pointer.tag),
            Some("AtomicPtr") => tagged(format!("#{}", pointer.number), pointer.tag),
            Some(_) if let Some(number) = self.addresses.get(&address) => {
                tagged(format!("@{number}"), tag)
            }
            Some(name) if name.starts_with("AtomicI") => bits.cast_signed().to_string(),
            Some(_) => bits.to_string(),
        }
    }

    /// The inputs of an operation or a call, in the syntax of a scenario.
    pub fn request(&self, event: &Event) -> String {
        let change = |e: &Entry| {
            let (old, new) = (self.value(e.word, e.expected), self.value(e.word, e.new));
            format!("{}:{old}->{new}", self.word(e.word))
        };
        let text = match (event.op, event.output) {
            (Op::Alloc(v), Some(Output::Word(p))) => {
                format!("alloc {} {}", self.word(p), self.value(p, v))
            }
            (Op::Alloc(v), _) => format!("alloc {v}"),
            (Op::Read(p), _) => format!("read {}", self.word(p)),
            (Op::Write(p, v), _) => format!("write {} {}", self.word(p), self.value(p, v)),
            (Op::Cas(e), _) => format!("cas {}", change(&e)),
            (Op::Rdcss(c, v, e), _) => {
                format!("rdcss {}={} {}", self.word(c), self.value(c, v), change(&e))
            }
            (Op::Mcas(entries), _) => {
                let changes: Vec<_> = entries.of(&self.trace.pool).iter().map(change).collect();
                format!("mcas {}", changes.join(" "))
            }
            (Op::Custom(index), _) => self.case.operation_text(event.thread, index),
        };
        user_text(&text, OPERATION_CHARS)
    }

    /// `output`, as something that `event` might return.
    pub fn output(&self, event: &Event, output: Output) -> String {
        match (event.op.word(), output) {
            (Some(word), Output::Value(bits)) if event.parent.is_some() => self.value(word, bits),
            (_, Output::Word(word)) => self.word(word),
            _ => user_text(&self.trace.output_text(output), OPERATION_CHARS),
        }
    }

    /// What `event` returned, if it has returned something.
    pub fn returned(&self, event: &Event) -> Option<String> {
        let output = event.output.filter(|&output| output != Output::Unit)?;
        Some(self.output(event, output))
    }

    /// `read a ⇒ 1`.
    pub fn outcome(&self, event: &Event) -> String {
        let output = self.returned(event).map(|output| format!(" ⇒ {output}"));
        self.request(event) + &output.unwrap_or_default()
    }

    /// An operation or a call, as a sentence names it.
    pub fn event(&self, event: &Event) -> String {
        let request = self.request(event);
        match (event.op, event.output, event.thread) {
            (Op::Alloc(_), Some(Output::Word(p)), _) => {
                format!("the allocation of {}", self.word(p))
            }
            (_, _, ThreadId::MAIN) if event.parent.is_none() => format!("the final `{request}`"),
            _ => format!("{}'s `{request}`", thread(event.thread)),
        }
    }

    pub fn op(&self, op: EventId) -> String {
        self.event(&self.trace.ops[op.index()])
    }

    /// `queue/mod.rs:12`.
    pub fn place(&self, at: SourceLine) -> String {
        let file = short_path(at.file(), self.files.iter().copied());
        format!("{}:{}", user_text(&file, PATH_CHARS), at.line())
    }

    /// The name of a block: that of its descriptor, if it is one.
    pub fn block(&self, block: BlockId) -> String {
        let life = &self.trace.blocks[block.index()];
        let mut tags = [Tag::Mcas, Tag::Rdcss].into_iter();
        let is_it = |d: &&Named| (d.thread, d.op) == (life.maker, life.op);
        match tags.find_map(|tag| self.named(tag.on(life.handle)).filter(is_it)) {
            Some(d) => d.name.clone(),
            None => {
                let path = life.type_name.split('<').next().unwrap_or_default();
                let name = path.rsplit("::").next().unwrap_or_default();
                format!("{name}#{}", block.index() + 1)
            }
        }
    }
}

/// As much of the end of `path` as tells it from the `others`. A `mod.rs` always has its folder.
fn short_path<'a>(path: &'a str, others: impl Iterator<Item = &'a str>) -> String {
    let backwards = |path: &'a str| path.rsplit(['/', '\\']);
    let shared = |other| {
        backwards(path)
            .zip(backwards(other))
            .take_while(|(a, b)| a == b)
            .count()
    };
    let least = usize::from(backwards(path).next() == Some("mod.rs"));
    let others = others.filter(|&other| !backwards(path).eq(backwards(other)));
    let length = others.map(shared).fold(least, usize::max) + 1;
    let mut parts: Vec<_> = backwards(path).take(length).collect();
    parts.reverse();
    parts.join("/")
}

/// What `op` puts in its word, if it succeeds.
pub(super) fn stored(op: Op) -> Option<u64> {
    match op {
        Op::Write(_, value) | Op::Alloc(value) => Some(value),
        _ => op.entry().map(|entry| entry.new),
    }
}

/// The state in a status word.
pub(super) fn state(bits: u64) -> &'static str {
    match Status::of(bits) {
        Status::Undecided => "undecided",
        Status::Succeeded => "succeeded",
        Status::Failed => "failed",
        _ => "cancelled",
    }
}

pub(super) fn thread(thread: ThreadId) -> String {
    match thread {
        ThreadId::MAIN => "the main thread".to_owned(),
        _ => format!("thread {}", thread.index()),
    }
}

/// A thread, at the head of its column or lane.
pub(super) fn lane(id: ThreadId) -> String {
    match id {
        ThreadId::MAIN => "main".to_owned(),
        _ => thread(id),
    }
}

/// A user's text on one line, with at most about `most` of its characters.
pub(super) fn user_text(text: &str, most: usize) -> String {
    printable(&abridged(text, most)).into_owned()
}

/// `1 step`, `2 steps`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `a, b and c`, or the first few and how many more.
pub(super) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(LISTED).collect();
    let last = match items.count() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{more} more"),
    };
    if shown.is_empty() {
        last
    } else {
        format!("{} and {last}", shown.join(", "))
    }
}

/// `text`, which starts with words of our own, as the start of a sentence.
pub(super) fn capital(mut text: String) -> String {
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}

#[cfg(test)]
mod tests {
    use super::short_path;

    #[test]
    fn a_path_is_as_short_as_tells_it_from_the_others() {
        let all = [
            "src/list.rs",
            "src/queue/mod.rs",
            r"src\stack\mod.rs",
            "a/src/lib.rs",
            "/b/src/lib.rs",
            "src/lib.rs",
        ];
        assert_eq!(
            all.map(|path| short_path(path, all.into_iter())).join(" "),
            "list.rs queue/mod.rs stack/mod.rs a/src/lib.rs b/src/lib.rs src/lib.rs"
        );
        assert_eq!(short_path(all[1], [].into_iter()), "queue/mod.rs");
    }
}
