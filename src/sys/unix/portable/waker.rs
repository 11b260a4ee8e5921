//! Waking a poller, with a pipe.

use std::io;

use crate::sys::unix::message_pipe::MessagePipe;
use crate::sys::unix::poll::Poller;

pub(crate) struct Waker(MessagePipe<1>);

impl Waker {
    pub fn new() -> io::Result<Self> {
        MessagePipe::new().map(Self)
    }

    pub fn join(&self, poller: &Poller, token: usize) -> io::Result<()> {
        self.0.join(poller, token)
    }

    /// The poller hears of each write but reads nothing, so this takes out the last one's byte.
    pub fn wake(&self) {
        while self.0.receive().is_some() {}
        self.0.send(&[0]);
    }

    pub fn after_fork(&self) -> io::Result<()> {
        self.0.after_fork()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::sys::unix::poll::Wakeups;

    #[test]
    fn it_wakes_once_each_time_and_never_fills() {
        let (mut poller, waker) = (Poller::new().unwrap(), Waker::new().unwrap());
        waker.join(&poller, 7).unwrap();
        let mut tokens = || {
            let mut wakeups = Wakeups::with_capacity(4);
            poller.wait(&mut wakeups, Some(Duration::ZERO));
            wakeups.iter().map(|wakeup| wakeup.token).collect::<Vec<_>>()
        };
        for times in [1, 70_000, 1] {
            assert_eq!(tokens(), [0; 0]);
            (0..times).for_each(|_| waker.wake());
            assert_eq!(tokens(), [7]);
        }
    }
}
