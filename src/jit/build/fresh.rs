//! Reading arrays and tables that this code has just made. While nothing can have changed one, its
//! contents are the arguments of its allocation, which then often has no use left.

use super::Builder;
use crate::heap::Kind;
use crate::jit::ir::{Args, NodeId, Regions};
use crate::tuning::jit as tuning;
use crate::value::Value;

impl Builder<'_> {
    /// Whether the current path comes straight from `object`, and writes none of `regions`. Nor may
    /// it collect after a store, by which a finaliser could have reached the object.
    fn is_unchanged(&self, object: NodeId, regions: Regions) -> bool {
        let mut block = self
            .path
            .as_ref()
            .filter(|_| tuning::mutable_escape_analysis())
            .map(|path| &self.graph[path.block]);
        let (mut passed, mut collects_later) = (0, false);
        while let Some(current) = block {
            for &node in current.nodes.iter().rev() {
                if node == object {
                    return true;
                }
                passed += 1;
                let op = self.graph[node].op;
                if passed > tuning::escape_lookback()
                    || op.writes().overlaps(regions)
                    || (collects_later && op.has_side_effect())
                {
                    return false;
                }
                collects_later |= op.writes().overlaps(Regions::COLLECTION);
            }
            // A loop's header has no back edges yet.
            block = match current.preds[..] {
                [only] if current.loop_entry.is_none() => Some(&self.graph[only]),
                _ => None,
            };
        }
        false
    }

    /// The elements of an array that is as it was made.
    pub fn fresh_items(&mut self, array: NodeId) -> Option<Args> {
        let (_, items) = self.allocation(array, Kind::Array)?;
        self.is_unchanged(array, Regions::ARRAY_SIZE.union(Regions::ARRAY_ELEMENTS))
            .then(|| items.into_iter().map(|item| self.unboxed(item)).collect())
    }

    /// The value of `key` in a table that is as it was made.
    pub fn fresh_field(&mut self, table: NodeId, key: Value) -> Option<NodeId> {
        let (shape, values) = self.allocation(table, Kind::Table)?;
        let number = self.graph[shape].arg_under(key)?;
        self.is_unchanged(table, Regions::TABLES).then(|| self.unboxed(values[number]))
    }
}
