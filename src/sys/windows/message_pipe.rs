//! Small messages to a poller's thread, through a queue.

use std::collections::VecDeque;
use std::io;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use super::poll::{Poller, lock};
use super::waker::Waker;

/// As many bytes as a pipe holds elsewhere.
const CAPACITY: usize = 64 << 10;

pub(crate) struct MessagePipe<const SIZE: usize> {
    messages: Mutex<VecDeque<[u8; SIZE]>>,
    taken: Condvar,
    waker: Waker,
}

impl<const SIZE: usize> MessagePipe<SIZE> {
    pub fn new() -> io::Result<Self> {
        Ok(Self { messages: Mutex::default(), taken: Condvar::new(), waker: Waker::new()? })
    }

    pub fn join(&self, poller: &Poller, token: usize) -> io::Result<()> {
        self.waker.join(poller, token)
    }

    pub fn send(&self, message: &[u8; SIZE]) -> bool {
        let mut messages = lock(&self.messages);
        let has_room = messages.len() < CAPACITY / SIZE;
        if has_room {
            messages.push_back(*message);
            self.waker.wake();
        }
        has_room
    }

    pub fn receive(&self) -> Option<[u8; SIZE]> {
        lock(&self.messages).pop_front().inspect(|_| self.taken.notify_one())
    }

    pub fn wait_for_room(&self, timeout: Duration) {
        let is_full = |messages: &mut VecDeque<_>| messages.len() >= CAPACITY / SIZE;
        drop(self.taken.wait_timeout_while(lock(&self.messages), timeout, is_full));
    }

    pub fn after_fork(&self) -> io::Result<()> {
        Ok(())
    }
}
