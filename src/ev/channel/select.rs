//! Waiting for the first of several channel operations.

use std::cell::RefCell;

use super::queue::Outcome;
use super::waiters::{LocalWaiter, RemoteWaiters, result};
use super::{Channel, Kind};
use crate::ev::mailbox::lock;
use crate::ev::message::Message;
use crate::ev::scheduler::{Waiting, current_task, suspend};
use crate::random::Rng;
use crate::value::{Handle, Res, Value};
use crate::vm::{Args, VmState, vm};

/// A channel to take from, or with an item, one to give to.
type Clause = (Handle<Channel>, Option<Value>);

fn clause(args: Args, slot: usize) -> Res<Clause> {
    match args[slot].as_indexed().as_deref() {
        Some(pair @ &[_, item]) => Ok((Args(pair).get(0)?, Some(item))),
        _ => Ok((args.get(slot)?, None)),
    }
}

pub(super) fn select(args: Args) -> Res {
    let mut clauses = smallvec::SmallVec::<[Clause; 4]>::new();
    for slot in 0..args.len() {
        let (channel, item) = clause(args, slot)?;
        if let Some(outcome) = try_now(channel, item)? {
            return Ok(result(channel, true, outcome));
        }
        clauses.push((channel, item));
    }
    wait_for_any(&clauses)
}

fn try_now(channel: Handle<Channel>, item: Option<Value>) -> Res<Option<Outcome<Value>>> {
    let Some(item) = item else { return channel.poll() };
    match channel.level() {
        level if level.closed => Ok(Some(Outcome::Closed)),
        level if level.count < level.capacity => {
            channel.give_now(item).map(|_| Some(Outcome::Gave))
        }
        _ => Ok(None),
    }
}

fn wait_for_any(clauses: &[Clause]) -> Res {
    // Whatever can fail comes first, so that an error leaves no waiter behind.
    let threaded = || clauses.iter().filter(|(channel, _)| channel.is_threaded());
    let messages = threaded().filter_map(|&(_, item)| item).map(Message::pack);
    let mut messages = messages.collect::<Res<Vec<_>>>()?.into_iter();
    let channels: Vec<Value> = threaded().map(|&(channel, _)| channel.into()).collect();
    let remote = (!channels.is_empty()).then(|| RemoteWaiters::start(Value::tuple(&channels)));
    let (remote, waiting) = (remote.transpose()?, Waiting::of(current_task()));

    for &(channel, item) in clauses {
        if waiting.has_lapsed() || remote.as_ref().is_some_and(RemoteWaiters::is_claimed) {
            break;
        }
        let waiter = LocalWaiter { waiting, channel, selecting: true };
        match (channel.kind(), item) {
            (Kind::Local(queue), Some(item)) => {
                drop(channel.storing(queue, item));
                channel.storing(queue, waiter.task()).add_giver(item, waiter)
            }
            (Kind::Local(queue), None) => channel.storing(queue, waiter.task()).add_taker(waiter),
            (Kind::Threaded(shared), _) => {
                let waiter = remote.as_ref().expect("a clause is threaded").waiter(waiter, shared);
                match item.and_then(|_| messages.next()) {
                    Some(message) => lock(shared).add_giver(message, waiter),
                    None => lock(shared).add_taker(waiter),
                }
            }
        }
    }
    suspend()
}

/// Seeded as on stock, so that a program makes the same choices on both.
struct Shuffler(RefCell<Rng>);

impl Default for Shuffler {
    fn default() -> Self {
        Self(RefCell::new(Rng::from_seed(0)))
    }
}

impl VmState for Shuffler {}

pub(super) fn shuffled(clauses: &[Value]) -> Vec<Value> {
    let (mut clauses, rng) = (clauses.to_vec(), &mut *vm().state::<Shuffler>().0.borrow_mut());
    for last in (1..clauses.len()).rev() {
        clauses.swap(last, rng.next_u32() as usize % (last + 1));
    }
    clauses
}
