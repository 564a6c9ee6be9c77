//! Where the rows of a timeline go across a figure, in pixels.

use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use crate::failure::report::cause::Marks;
use crate::failure::report::fold::{Item, fold};
use crate::failure::report::names::Names;
use crate::failure::report::timeline::{Row, Timeline, What};
use crate::failure::report::wording;
use crate::record::history::Op;

/// About how many columns a figure has at most.
const COLUMNS: usize = 480;
/// The column that holds the allocation of every word of the scenario.
pub(super) const START: usize = 22;

/// The width of a label in the figure's monospaced font.
pub(super) fn width_of(text: &str) -> usize {
    (text.width() * 67).div_ceil(10)
}

pub(super) struct Column {
    pub item: Item,
    /// Its middle.
    pub x: usize,
    pub width: usize,
}

pub(super) struct Layout {
    pub columns: Vec<Column>,
    pub width: usize,
}

impl Layout {
    pub fn new(names: &Names<'_>, timeline: &Timeline, marks: &Marks) -> Self {
        let is_drawn = |row: &Row, is_marked| {
            let op = row.op.map(|op| &names.trace.ops[op.index()]);
            let allocates = op.is_some_and(|op| matches!(op.op, Op::Alloc(_)) && op.end.is_some());
            !allocates && (is_marked || !matches!(row.what, What::Fields(_)))
        };
        // Where the title of each thread's last operation ends.
        let mut title_ends = FxHashMap::default();
        let (mut columns, mut right) = (Vec::new(), 2 * START);
        for item in fold(timeline, marks, COLUMNS, is_drawn) {
            let mut width = 64;
            if let Item::Row(i) = item {
                let row = &timeline.rows[i];
                width = column_width(names, row);
                if let What::Invoke(op) = row.what {
                    right = right.max(title_ends.get(&row.thread).copied().unwrap_or(0));
                    let title = names.outcome(&names.trace.ops[op.index()]);
                    title_ends.insert(row.thread, right + width_of(&title) + 16);
                }
            }
            columns.push(Column {
                item,
                x: right + width / 2,
                width,
            });
            right += width;
        }
        let width = title_ends.into_values().fold(right, usize::max) + 12;
        Self { columns, width }
    }

    /// The column that holds `row`, unless the row comes before them all.
    fn column(&self, row: usize) -> Option<&Column> {
        self.columns[..self
            .columns
            .partition_point(|column| column.item.ends().0 <= row)]
            .last()
    }

    pub fn x(&self, row: Option<usize>) -> usize {
        row.and_then(|row| self.column(row))
            .map_or(START, |column| column.x)
    }

    /// Whether the rows from `first` to `last` are all in one gap.
    pub fn hides(&self, first: Option<usize>, last: Option<usize>) -> bool {
        let item = first
            .and_then(|row| self.column(row))
            .map(|column| column.item);
        matches!(item, Some(Item::Gap(..))) && self.x(first) == self.x(last)
    }
}

fn column_width(names: &Names<'_>, row: &Row) -> usize {
    let labels = match &row.what {
        What::Invoke(_) | What::Return(_) | What::Aside(_) => return 12,
        What::Step(..) | What::Call(_) => wording::label(names, row),
        _ => return width_of(&wording::action(names, row)) + 10,
    };
    let value = row.change.map(|(word, bits)| names.value(word, bits));
    let texts = labels.split('/').chain(value.as_deref());
    texts.map(width_of).fold(22, usize::max) + 8
}
