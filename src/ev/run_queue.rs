//! The tasks that are ready to run, in order.

use std::collections::VecDeque;

use crate::value::{Signal, Value};
use crate::vm::{Fiber, Root};

/// Each pause of the collector traces this many turns. Those behind them have roots.
const TRACED: usize = 512;

/// It holds no `Res`, since copying that enum's padding just after its fields were written stalls the
/// processor.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub task: Fiber,
    pub value: Value,
    pub sched_id: u32,
    pub signal: Signal,
}

impl Turn {
    fn values(&self) -> [Value; 2] {
        [self.task.into(), self.value]
    }
}

#[derive(Default)]
pub(super) struct RunQueue {
    turns: VecDeque<Turn>,
    roots: VecDeque<[Root; 2]>,
}

impl RunQueue {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    #[inline(always)]
    pub fn push_back(&mut self, turn: Turn) {
        if self.turns.len() >= TRACED {
            self.roots.push_back(turn.values().map(Root::new));
        }
        self.turns.push_back(turn);
    }

    pub fn push_front(&mut self, turn: Turn) {
        self.turns.push_front(turn);
        if let Some(displaced) = self.turns.get(TRACED) {
            self.roots.push_front(displaced.values().map(Root::new));
        }
    }

    #[inline(always)]
    pub fn pop_front(&mut self) -> Option<Turn> {
        self.roots.pop_front();
        self.turns.pop_front()
    }

    pub fn remove(&mut self, task: Fiber) {
        let all = std::mem::take(self);
        all.turns.iter().filter(|turn| turn.task != task).for_each(|&turn| self.push_back(turn));
    }

    pub fn trace(&self) {
        self.turns.iter().take(TRACED).flat_map(Turn::values).for_each(Value::trace);
    }
}
