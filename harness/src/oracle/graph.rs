//! A directed graph, walked depth first from each node to its predecessors.

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mark {
    Fresh,
    Open,
    Done,
}

/// Nodes are numbered from 0.
#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    /// For each node, the last edge into it.
    heads: Vec<u32>,
    /// The source of an edge, and the previous edge into the same node.
    edges: Vec<(u32, u32)>,
    marks: Vec<Mark>,
    /// The open nodes, each with the next edge to follow.
    path: Vec<(u32, u32)>,
    sorted: Vec<u32>,
}

impl Graph {
    pub fn clear(&mut self) {
        self.heads.clear();
        self.edges.clear();
    }

    /// Adds `count` nodes, and returns the first.
    pub fn add_nodes(&mut self, count: usize) -> usize {
        let first = self.heads.len();
        self.heads.resize(first + count, NONE);
        first
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    #[inline]
    pub fn add_edge(&mut self, from: usize, to: usize) {
        let previous = std::mem::replace(&mut self.heads[to], self.edges.len() as u32);
        self.edges.push((from as u32, previous));
    }

    pub fn predecessors(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        let mut edge = self.heads[node];
        std::iter::from_fn(move || {
            let from;
            (from, edge) = *self.edges.get(edge as usize)?;
            Some(from as usize)
        })
    }

    /// Visits `roots` and all that reaches them. Returns the first cycle met, in edge order.
    pub fn walk(&mut self, roots: impl Iterator<Item = usize>) -> Option<Vec<usize>> {
        let Self {
            heads,
            edges,
            marks,
            path,
            sorted,
        } = self;
        marks.clear();
        marks.resize(heads.len(), Mark::Fresh);
        sorted.clear();
        let mut cycle = None;
        for root in roots {
            if marks[root] == Mark::Fresh {
                marks[root] = Mark::Open;
                path.push((root as u32, heads[root]));
            }
            while let Some((node, edge)) = path.last_mut() {
                let Some(&(from, next)) = edges.get(*edge as usize) else {
                    marks[*node as usize] = Mark::Done;
                    sorted.push(*node);
                    path.pop();
                    continue;
                };
                *edge = next;
                match marks[from as usize] {
                    Mark::Fresh => {
                        marks[from as usize] = Mark::Open;
                        path.push((from, heads[from as usize]));
                    }
                    Mark::Open if cycle.is_none() => {
                        let open = path.iter().rev().map(|&(node, _)| node as usize);
                        let from = from as usize;
                        cycle = Some(
                            open.take_while(|&node| node != from)
                                .chain([from])
                                .collect(),
                        );
                    }
                    _ => {}
                }
            }
        }
        cycle
    }

    /// Whether the last walk visited `node`.
    pub fn reached(&self, node: usize) -> bool {
        self.marks[node] == Mark::Done
    }

    /// The nodes of the last walk. If it met no cycle, each comes after its predecessors.
    pub fn sorted(&self) -> impl Iterator<Item = usize> + '_ {
        self.sorted.iter().map(|&node| node as usize)
    }
}
