//! The `ev/*` functions on channels.

use super::{Channel, Level, select};
use crate::value::{Handle, Res};
use crate::vm::{Args, Library, Nat, Native, vm};

pub(in crate::ev) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ev/chan &opt capacity)",
        "Makes a channel for the tasks of this thread. It holds `capacity` items, by default \
         none, before givers have to wait.",
        |args| Ok(Channel::local(capacity_arg(args)?).into()),
    ),
    Native::new(
        "(ev/thread-chan &opt limit)",
        "Makes a channel that threads can share, with a capacity of `limit`. A taker gets a copy \
         of what was given.",
        |args| Ok(Channel::threaded(capacity_arg(args)?).into()),
    ),
    Native::new(
        "(ev/give channel value)",
        "Puts `value` on `channel`, and waits if that leaves it over its capacity. Returns the \
         channel, or nil if it was closed during the wait.",
        give,
    ),
    Native::new(
        "(ev/take channel)",
        "Removes and returns the oldest item of `channel`, waiting for one if need be. A closed \
         channel gives nil.",
        take,
    ),
    Native::new(
        "(ev/select & clauses)",
        "Waits until one of the `clauses` can go ahead, preferring earlier ones. A clause is a \
         channel to take from, or a pair `[channel value]` to give. The result is one of \
         `[:take channel value]`, `[:give channel]` and `[:close channel]`.",
        select,
    )
    .arity(1..=usize::MAX),
    Native::new(
        "(ev/rselect & clauses)",
        "Like `ev/select`, with the clauses in random order so that none is starved.",
        rselect,
    )
    .arity(1..=usize::MAX),
    Native::new("(ev/count channel)", "Returns how many items `channel` holds.", count),
    Native::new(
        "(ev/capacity channel)",
        "Returns how many items `channel` holds before givers have to wait.",
        capacity,
    ),
    Native::new("(ev/full channel)", "Says whether `channel` has reached its capacity.", full),
    Native::new(
        "(ev/chan-close chan)",
        "Closes `chan` and returns it. Tasks that wait on it get nil, and so do later takers. \
         Giving to it becomes an error.",
        close,
    ),
]);

pub(super) static METHODS: Library = Library::new(&[
    Native::new("(select clause & clauses)", "", select),
    Native::new("(rselect clause & clauses)", "", rselect),
    Native::new("(count channel)", "", count),
    Native::new("(take channel)", "", take),
    Native::new("(give channel value)", "", give),
    Native::new("(capacity channel)", "", capacity),
    Native::new("(full channel)", "", full),
    Native::new("(close channel)", "", close),
]);

fn capacity_arg(args: Args) -> Res<usize> {
    Ok(args.opt::<Nat>(0)?.map_or(0, |nat| nat.0))
}

#[inline]
fn require_suspendable(action: &str) -> Res<()> {
    if vm().in_native_call() {
        bail!("cannot {action} channel inside janet_call");
    }
    Ok(())
}

fn give(args: Args) -> Res {
    let channel = args.get(0)?;
    require_suspendable("give to")?;
    super::give(channel, args[1])
}

fn take(args: Args) -> Res {
    let channel = args.get(0)?;
    require_suspendable("take from")?;
    super::take(channel)
}

fn select(args: Args) -> Res {
    require_suspendable("select from")?;
    select::select(args)
}

fn rselect(args: Args) -> Res {
    select(Args(&select::shuffled(&args)))
}

fn level(args: Args) -> Res<Level> {
    Ok(args.get::<Handle<Channel>>(0)?.level())
}

fn count(args: Args) -> Res {
    Ok(level(args)?.count.into())
}

fn capacity(args: Args) -> Res {
    Ok(level(args)?.capacity.into())
}

fn full(args: Args) -> Res {
    level(args).map(|level| (level.count >= level.capacity).into())
}

fn close(args: Args) -> Res {
    args.get::<Handle<Channel>>(0)?.close();
    Ok(args[0])
}
