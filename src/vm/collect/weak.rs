//! The references that keep nothing alive: those of weak containers, and the JIT's feedback.

use std::ptr::NonNull;

use super::mark::PIECE;
use super::objects::{header, value_count};
use crate::bytecode::FuncDef;
use crate::heap::{Cursor, Header, Kind, heap};
use crate::tuning::heap as tuning;
use crate::value::{Array, Table, Value};
use crate::vm::vm;

/// Whether a collection lets go of what only weak containers reach. One that keeps it, and the
/// resources opened lately, cannot be observed by the program.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Weak {
    #[default]
    Clear,
    Keep,
}

/// Clears the references that `holders` have to unmarked objects. Marking must be complete.
pub(super) fn clear(holders: &[NonNull<Header>]) {
    for &holder in holders {
        for start in (0..value_count(holder).max(1)).step_by(PIECE) {
            clear_piece(holder, start);
        }
    }
}

/// As [`clear`], for a cycle, until it has taken `most` work. Says whether it has finished.
pub(super) fn clear_some(holders: &mut Vec<NonNull<Header>>, most: usize) -> bool {
    let (clearing, mut work) = (&heap().changes.clearing, 0);
    while work < most {
        let next = || holders.pop().map(|object| Cursor { object, position: 0 });
        let Some(Cursor { object, position }) = clearing.take().or_else(next) else { return true };
        work += clear_piece(object, position);
        if position + PIECE < value_count(object) {
            clearing.set(Some(Cursor { object, position: position + PIECE }));
        }
    }
    false
}

/// Gives the work that it took.
fn clear_piece(holder: NonNull<Header>, start: usize) -> usize {
    let piece = start..value_count(holder).min(start + PIECE);
    let observers = &vm().collector.schedule.observers;
    // SAFETY: the kind says what the object is.
    unsafe {
        match header(&holder).kind() {
            Kind::Array => {
                let array = Array::from_head(holder.cast());
                for index in
                    piece.clone().filter(|&index| array.get(index).is_some_and(Value::is_dead))
                {
                    array.set(index, Value::NIL);
                    observers.note_weak_entry_cleared();
                }
            }
            Kind::Table => {
                let table = Table::from_head(holder.cast());
                for bucket in table.unguarded_buckets().iter().skip(start / 2).take(piece.len() / 2)
                {
                    if bucket.key.get().is_dead() || bucket.value.get().is_dead() {
                        bucket.key.clear();
                        table.vacate(bucket);
                        observers.note_weak_entry_cleared();
                    }
                }
            }
            _ => {
                let def = FuncDef::from_head(holder.cast());
                let Some(decoded) = def.decoded_if_run() else { return 1 };
                decoded.forget_dead_targets();
                return decoded.insns.len();
            }
        }
    }
    1 + tuning::work_per_weak_value() * piece.len()
}
