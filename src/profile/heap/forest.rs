//! Gives each live object one holder: the one on its shortest path from a root.
//!
//! A dominator tree would charge what two containers share to neither of them, and so hide a leak that
//! is both in a cache and in its eviction queue. This charges it to one. What a holder does dominate
//! is worked out only for the rows that are shown.

use std::ops::Range;

use crate::vm::{HeapGraph, ObjectId};

pub(super) struct Forest<'a> {
    graph: &'a HeapGraph,
    /// Breadth first, so each object's children are together.
    order: Vec<ObjectId>,
    /// The rest are by object. This is the part of `order` that has its children.
    children: Vec<Range<u32>>,
    is_placed: Vec<bool>,
    /// Its own bytes and those of all its descendants.
    held: Vec<usize>,
    references_to: Vec<u32>,
}

impl<'a> Forest<'a> {
    pub fn new(graph: &'a HeapGraph) -> Self {
        let count = graph.objects().len();
        let mut references_to = vec![0; count];
        let references = graph.objects().flat_map(|id| graph.references(id));
        references.chain(graph.roots()).for_each(|&id| references_to[id as usize] += 1);
        let (children, is_placed) = (vec![0..0; count], vec![false; count]);
        let held = graph.objects().map(|id| graph.size(id)).collect();
        Self { graph, order: Vec::with_capacity(count), children, is_placed, held, references_to }
    }

    /// Says whether `id` had no place.
    fn place(&mut self, id: ObjectId) -> bool {
        let is_new = !std::mem::replace(&mut self.is_placed[id as usize], true);
        self.order.extend(is_new.then_some(id));
        is_new
    }

    /// Grows a tree from each of `roots`, of the objects that have no place yet. Gives those roots
    /// that had none themselves.
    pub fn grow<T>(&mut self, mut roots: Vec<(T, ObjectId)>) -> Vec<(T, ObjectId)> {
        let start = self.order.len();
        roots.retain(|&(_, id)| self.place(id));
        for at in start.. {
            let Some(&id) = self.order.get(at) else { break };
            let first = self.order.len() as u32;
            self.graph.references(id).iter().for_each(|&child| _ = self.place(child));
            self.children[id as usize] = first..self.order.len() as u32;
        }
        for &id in self.order[start..].iter().rev() {
            self.held[id as usize] += self.held(self.children(id));
        }
        roots
    }

    pub fn children(&self, id: ObjectId) -> &[ObjectId] {
        let Range { start, end } = self.children[id as usize];
        &self.order[start as usize..end as usize]
    }

    pub fn held(&self, holders: &[ObjectId]) -> usize {
        holders.iter().map(|&id| self.held[id as usize]).sum()
    }

    /// The bytes that only `holders` keep alive, with their own. None may descend from another.
    pub fn held_alone(&mut self, holders: &[ObjectId]) -> usize {
        let mut members = holders.to_vec();
        for at in 0.. {
            let Some(&id) = members.get(at) else { break };
            members.extend_from_slice(self.children(id));
        }
        let (graph, descendants) = (self.graph, &members[holders.len()..]);
        let inner = || members.iter().flat_map(|&id| graph.references(id)).map(|&id| id as usize);
        inner().for_each(|id| self.references_to[id] -= 1);
        let mut shared = descendants.to_vec();
        shared.retain(|&id| self.references_to[id as usize] > 0);
        inner().for_each(|id| self.references_to[id] += 1);

        // For now, a descendant is placed once something outside is known to reach it.
        descendants.iter().for_each(|&id| self.is_placed[id as usize] = false);
        let mut alone = self.held(holders);
        while let Some(id) = shared.pop() {
            if !std::mem::replace(&mut self.is_placed[id as usize], true) {
                alone -= graph.size(id);
                shared.extend_from_slice(graph.references(id));
            }
        }
        descendants.iter().for_each(|&id| self.is_placed[id as usize] = true);
        alone
    }
}
