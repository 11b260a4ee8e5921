//! The paths through one frame that have yet to be built, and the order in which they are.

use super::Path;
use super::unroll::Round;

/// An instruction in one pass over the function. Entering in the middle of nested loops takes a
/// further pass for each loop that encloses the entry.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub pass: u32,
    /// Set inside a loop that is being unrolled.
    pub round: Option<Round>,
    pub index: usize,
}

impl Position {
    pub fn first_at(index: usize) -> Self {
        Self { pass: 0, round: None, index }
    }

    /// Places are built in this order, which has all of a loop's rounds before what follows it.
    fn rank(self) -> (u32, usize, usize, usize) {
        match self.round {
            Some(round) => (self.pass, round.head, round.number, self.index),
            None => (self.pass, self.index, usize::MAX, 0),
        }
    }
}

/// The next place comes last. Most paths go on to the next instruction, and so straight back there.
#[derive(Default)]
pub(super) struct Worklist(Vec<(Position, Path)>);

impl Worklist {
    pub fn add(&mut self, place: Position, path: Path) {
        let sooner = self.0.iter().rev().take_while(|other| other.0.rank() < place.rank()).count();
        self.0.insert(self.0.len() - sooner, (place, path));
    }

    /// The next place, the path that reached it last, and the others in the order that they did.
    pub fn take_next(&mut self) -> Option<(Position, Path, Vec<Path>)> {
        let (place, last) = self.0.pop()?;
        let count = self.0.iter().rev().take_while(|other| other.0 == place).count();
        Some((place, last, self.0.drain(self.0.len() - count..).map(|other| other.1).collect()))
    }
}
