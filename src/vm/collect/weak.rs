//! The references that keep nothing alive: those of weak containers, and the JIT's feedback.

use std::cell::Cell;
use std::ptr::NonNull;

use super::mark::PIECE;
use super::objects::{header, value_count};
use crate::bytecode::FuncDef;
use crate::heap::{Budget, Cursor, Header, Kind, Mark};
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

/// As [`clear`], for as long as `budget` lasts. Says whether it has finished. `cursor` is the place in
/// a large container between calls.
pub(super) fn clear_some(
    holders: &mut Vec<NonNull<Header>>,
    cursor: &Cell<Option<Cursor>>,
    budget: &mut Budget,
) -> bool {
    let start = |object| Cursor { object, position: 0, floor: 0, mark: Mark::Reached };
    while let Some(here) = cursor.take().or_else(|| holders.pop().map(start)) {
        budget.spend(clear_piece(here.object, here.position));
        if here.position + PIECE < value_count(here.object) {
            cursor.set(Some(Cursor { position: here.position + PIECE, ..here }));
        }
        if budget.is_spent() {
            break;
        }
    }
    cursor.get().is_none() && holders.is_empty()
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
