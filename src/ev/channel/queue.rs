//! The rules that local and threaded channels share.
//!
//! A value that is given always enters the queue, or goes straight to a waiting taker. Its giver
//! then waits if that took the queue past its capacity, and each take lets one giver go.

use std::collections::VecDeque;

pub(super) enum Outcome<T> {
    Took(T),
    Gave,
    Closed,
}

/// A task that waits on a channel, perhaps as one clause of a select.
pub(super) trait Waiter {
    type Item;

    /// Takes the sole right to wake the task, unless it has stopped waiting.
    fn claim(&self) -> bool;
    fn has_lapsed(&self) -> bool;
    /// Only after a successful `claim`.
    fn wake(self, outcome: Outcome<Self::Item>);
}

pub(super) struct Queue<W: Waiter> {
    pub items: VecDeque<W::Item>,
    pub takers: VecDeque<W>,
    pub givers: VecDeque<W>,
    pub capacity: usize,
    pub closed: bool,
}

impl<W: Waiter> Queue<W> {
    pub fn new(capacity: usize) -> Self {
        let (items, takers, givers) = Default::default();
        Self { items, takers, givers, capacity, closed: false }
    }

    /// The length of the longest of its three queues.
    #[inline]
    pub fn longest(&self) -> usize {
        self.items.len().max(self.takers.len()).max(self.givers.len())
    }

    #[inline]
    fn claim_taker(&mut self) -> Option<W> {
        std::iter::from_fn(|| self.takers.pop_front()).find(W::claim)
    }

    /// Says whether the giver should wait.
    #[inline]
    pub fn push(&mut self, item: W::Item) -> bool {
        if let Some(taker) = self.claim_taker() {
            taker.wake(Outcome::Took(item));
            return false;
        }
        self.items.push_back(item);
        self.items.len() > self.capacity
    }

    /// Returns an item whose taker stopped waiting while it was on its way.
    pub fn put_back(&mut self, item: W::Item) {
        match self.claim_taker() {
            Some(taker) => taker.wake(Outcome::Took(item)),
            None => self.items.push_front(item),
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<W::Item> {
        let item = self.items.pop_front()?;
        if let Some(giver) = self.givers.pop_front().filter(W::claim) {
            giver.wake(Outcome::Gave);
        }
        Some(item)
    }

    /// Wakes `taker` when there is an item for it, which may be now.
    #[inline]
    pub fn add_taker(&mut self, taker: W) {
        if self.closed || !self.items.is_empty() {
            if taker.claim() {
                let item = if self.closed { None } else { self.pop() };
                taker.wake(item.map_or(Outcome::Closed, Outcome::Took));
            }
            return;
        }
        // Selects that other channels ended would pile up on a quiet one. Pruning only when the
        // queue would grow keeps the cost per taker constant.
        if self.takers.len() == self.takers.capacity() {
            self.takers.retain(|taker| !taker.has_lapsed());
            self.takers.reserve(self.takers.len());
        }
        self.takers.push_back(taker);
    }

    /// Wakes `giver` when `item` is within the capacity, which may be now.
    pub fn add_giver(&mut self, item: W::Item, giver: W) {
        if !self.closed && self.push(item) {
            self.givers.push_back(giver);
        } else if giver.claim() {
            giver.wake(if self.closed { Outcome::Closed } else { Outcome::Gave });
        }
    }

    pub fn close(&mut self) {
        self.closed = true;
        let waiters = self.givers.drain(..).chain(self.takers.drain(..));
        waiters.filter(W::claim).for_each(|waiter| waiter.wake(Outcome::Closed));
    }
}
