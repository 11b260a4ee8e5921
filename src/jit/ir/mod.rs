//! The JIT's own SSA form.
//!
//! It exists because Cranelift neither removes nor moves guards, and knows nothing of frames.
//! A graph is built on the VM's thread and then handed to another, so nothing after the builder
//! may look inside a heap object.

mod exit;
mod fold;
mod memory;
mod op;
mod print;
mod range;
mod shape;
mod signature;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

pub(super) use exit::{Exit, ExitKind, FrameState, Origin, Reason, Resumption};
pub(super) use memory::{Field, Regions, Width};
pub(super) use op::{Comparison, FloatOp, Helper, IntOp, NodeOp, Start, WordOp};
pub(super) use range::Range;
pub(super) use shape::{Shape, Word};

use crate::bytecode::FuncDef;
use crate::value::{Type, TypeSet, Value};

macro_rules! ids {
    ($($id:ident indexes $field:ident: $item:ty),+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(super) struct $id(pub u32);

        impl $id {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl std::ops::Index<$id> for Graph {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.index()]
            }
        }

        impl std::ops::IndexMut<$id> for Graph {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.index()]
            }
        }
    )+};
}
ids! {
    NodeId indexes nodes: Node,
    BlockId indexes blocks: Block,
    StateId indexes states: FrameState,
    OriginId indexes origins: Origin,
    ShapeId indexes shapes: Shape
}

pub(super) type Args = SmallVec<[NodeId; 4]>;

/// How a node's result is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Rep {
    /// A NaN-boxed value.
    Boxed,
    Float,
    /// A whole number of magnitude at most 2^53, and never negative zero, in 64 bits.
    Int,
    Bool,
    /// An address, or another word that is no Janet value.
    Pointer,
    Nothing,
}

pub(super) struct Node {
    pub op: NodeOp,
    pub args: Args,
    pub rep: Rep,
    /// The Janet types that the result may have.
    pub types: TypeSet,
    /// The values that an `Int` may have. For a `Pointer`, whether it may be zero.
    pub range: Range,
    /// Where execution goes if this guard fails or this call unwinds.
    pub exit: Option<Exit>,
    /// Constants belong to the entry block, though they are listed in none.
    pub block: BlockId,
    pub origin: OriginId,
}

#[derive(Default)]
pub(super) enum Terminator {
    /// The block is still being built.
    #[default]
    Open,
    /// The arguments go to the target's parameters.
    Jump(BlockId, Vec<NodeId>),
    /// To the first block if the condition holds. Neither has parameters or other predecessors.
    Branch(NodeId, BlockId, BlockId),
    Return(NodeId),
    Exit(Exit),
}

#[derive(Default)]
pub(super) struct Block {
    pub params: Vec<NodeId>,
    pub nodes: Vec<NodeId>,
    pub end: Terminator,
    /// For a loop's header, the first is the only way in and the rest are back edges.
    pub preds: SmallVec<[BlockId; 2]>,
    pub dominator: Option<BlockId>,
    /// For a loop's header, the state to leave with from just before the loop.
    pub loop_entry: Option<StateId>,
    /// The header of the innermost loop that it is in, once the passes have run.
    pub in_loop: Option<BlockId>,
    /// It is laid out apart from the code around it.
    pub is_unlikely: bool,
}

/// How compiled code is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entry {
    /// By a call with this many arguments.
    Call(usize),
    /// With the frame of a function that is at this `Loop`, or just past this `Signal`.
    At(usize),
}

/// Blocks are numbered so that every edge but a loop's back edge goes upward.
pub(super) struct Graph {
    pub entry: Entry,
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    pub states: Vec<FrameState>,
    pub origins: Vec<Origin>,
    pub shapes: Vec<Shape>,
    /// What the code refers to. It is discarded if one of them dies, so the builder makes none itself.
    pub values: Vec<Value>,
    pub defs: Vec<FuncDef>,
    /// Whether a call was left as one only to save time in compiling.
    pub has_deferred_inlining: bool,
    constants: FxHashMap<(Rep, u64), NodeId>,
}

impl Graph {
    pub const START: BlockId = BlockId(0);

    pub fn new(entry: Entry) -> Self {
        Self {
            entry,
            nodes: Vec::with_capacity(256),
            blocks: vec![Block::default()],
            states: Vec::new(),
            origins: Vec::new(),
            shapes: Vec::new(),
            values: Vec::new(),
            defs: Vec::new(),
            has_deferred_inlining: false,
            constants: FxHashMap::default(),
        }
    }

    pub fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    pub fn add_block(&mut self, preds: &[BlockId]) -> BlockId {
        let dominator = preds.iter().copied().reduce(|a, b| self.common_dominator(a, b));
        self.blocks.push(Block { preds: preds.into(), dominator, ..Block::default() });
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub fn common_dominator(&self, mut a: BlockId, mut b: BlockId) -> BlockId {
        while a != b {
            let later = if a > b { &mut a } else { &mut b };
            *later = self[*later].dominator.unwrap_or(Self::START);
        }
        a
    }

    /// Whether every path to `block` passes through `dominator`.
    pub fn dominates(&self, dominator: BlockId, mut block: BlockId) -> bool {
        while block > dominator {
            block = self[block].dominator.unwrap_or(Self::START);
        }
        block == dominator
    }

    /// Adds a node that no block lists yet.
    pub fn add_node(&mut self, op: NodeOp, args: &[NodeId], rep: Rep, block: BlockId) -> NodeId {
        let types = match rep {
            Rep::Float | Rep::Int => Type::Number.set(),
            Rep::Bool => Type::Boolean.set(),
            _ if op == NodeOp::Box => self[args[0]].types,
            _ => TypeSet::ANY,
        };
        let range = op.range(|index| self[args[index]].range);
        let origin = OriginId(self.origins.len().saturating_sub(1) as u32);
        self.nodes.push(Node {
            op,
            args: args.into(),
            rep,
            types,
            range,
            exit: None,
            block,
            origin,
        });
        NodeId(self.nodes.len() as u32 - 1)
    }

    /// Adds a node at the end of `block`, unless it folds to one that exists.
    pub fn append(
        &mut self,
        block: BlockId,
        mut op: NodeOp,
        args: &[NodeId],
        rep: Rep,
        origin: OriginId,
    ) -> NodeId {
        let mut args = Args::from(args);
        self.fold_fully(&mut op, &mut args).unwrap_or_else(|| {
            let node = self.add_node(op, &args, rep, block);
            self[node].origin = origin;
            self[block].nodes.push(node);
            node
        })
    }

    pub fn constant(&mut self, rep: Rep, bits: u64) -> NodeId {
        if let Some(&known) = self.constants.get(&(rep, bits)) {
            return known;
        }
        let id = self.add_node(NodeOp::Const(bits), &[], rep, Self::START);
        if rep == Rep::Boxed {
            self[id].types = Value::type_of_bits(bits).set();
        }
        self.constants.insert((rep, bits), id);
        id
    }

    pub fn int(&mut self, number: i64) -> NodeId {
        self.constant(Rep::Int, number as u64)
    }

    pub fn float(&mut self, number: f64) -> NodeId {
        self.constant(Rep::Float, number.to_bits())
    }

    pub fn bool(&mut self, flag: bool) -> NodeId {
        self.constant(Rep::Bool, flag.into())
    }

    pub fn pointer(&mut self, address: usize) -> NodeId {
        self.constant(Rep::Pointer, address as u64)
    }

    pub fn bits_of(&self, node: NodeId) -> Option<u64> {
        if let NodeOp::Const(bits) = self[node].op { Some(bits) } else { None }
    }

    pub fn int_of(&self, node: NodeId) -> Option<i64> {
        self.bits_of(node).filter(|_| self[node].rep == Rep::Int).map(|bits| bits as i64)
    }

    pub fn bool_of(&self, node: NodeId) -> Option<bool> {
        self.bits_of(node).filter(|_| self[node].rep == Rep::Bool).map(|bits| bits != 0)
    }

    /// The Janet value of a constant.
    pub fn value_of(&self, node: NodeId) -> Option<Value> {
        let bits = self.bits_of(node).filter(|_| self[node].rep != Rep::Pointer)?;
        // SAFETY: the unit being compiled keeps its constants alive.
        Some(unsafe { self[node].rep.boxed(bits) })
    }

    /// The nodes that a block's terminator uses, apart from any frame state.
    pub fn terminator_args(&self, block: BlockId) -> &[NodeId] {
        match &self[block].end {
            Terminator::Jump(_, args) => args,
            Terminator::Branch(node, ..) | Terminator::Return(node) => std::slice::from_ref(node),
            Terminator::Open | Terminator::Exit(_) => &[],
        }
    }

    pub fn successors(&self, block: BlockId) -> SmallVec<[BlockId; 2]> {
        match self[block].end {
            Terminator::Jump(target, _) => smallvec![target],
            Terminator::Branch(_, yes, no) => smallvec![yes, no],
            _ => SmallVec::new(),
        }
    }

    /// The nodes that each predecessor passes for parameter `position` of `block`.
    pub fn inputs(&self, block: BlockId, position: usize) -> impl Iterator<Item = NodeId> {
        self[block].preds.iter().map(move |&pred| self.terminator_args(pred)[position])
    }

    /// Rewrites every use of a node.
    pub fn map_uses(&mut self, map: impl Fn(NodeId) -> NodeId) {
        let apply = |node: &mut NodeId| *node = map(*node);
        self.nodes.iter_mut().flat_map(|node| &mut node.args).for_each(apply);
        self.states.iter_mut().flat_map(FrameState::nodes_mut).for_each(apply);
        for block in &mut self.blocks {
            match &mut block.end {
                Terminator::Jump(_, args) => args.iter_mut().for_each(apply),
                Terminator::Branch(node, ..) | Terminator::Return(node) => apply(node),
                Terminator::Open | Terminator::Exit(_) => {}
            }
        }
    }
}

impl Rep {
    /// The value that these bits stand for. Pointers pass through as they are.
    ///
    /// # Safety
    /// The bits must be those of something that is alive and has this representation.
    pub unsafe fn boxed(self, bits: u64) -> Value {
        match self {
            Self::Int => Value::number(bits as i64 as f64),
            Self::Bool => (bits as u8 != 0).into(),
            // SAFETY: as the caller promises.
            _ => unsafe { Value::from_bits(bits) },
        }
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Int | Self::Float)
    }
}
