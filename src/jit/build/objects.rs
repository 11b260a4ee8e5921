//! Making arrays, tuples, tables and structs, and splicing.

use super::Builder;
use crate::bytecode::{Insn, Observed, Op};
use crate::heap::Kind;
use crate::jit::helpers;
use crate::jit::ir::{Args, NodeId, NodeOp, Range, Reason, Rep, Shape, ShapeId};
use crate::jit::names::Names;
use crate::tuning::jit as tuning;
use crate::value::{Dictionary, Struct, Table, Tuple, Type, TypeSet, Value};
use crate::vm::vm;

impl Builder<'_> {
    pub fn allocate(&mut self, shape: Shape, args: &[NodeId]) -> NodeId {
        let args: Args = args.iter().map(|&arg| self.boxed(arg)).collect();
        let (id, tag) = (ShapeId(self.graph.shapes.len() as u32), shape.tag);
        self.graph.shapes.push(shape);
        let object = self.emit(
            NodeOp::New(id),
            &args,
            if tag.is_some() { Rep::Boxed } else { Rep::Pointer },
        );
        if let Some((ty, _)) = tag {
            (self.graph[object].types, self.graph[object].range) = (ty.set(), Range::ALL);
        }
        object
    }

    /// The shape and arguments of `node`, if it allocates an object of this kind.
    pub fn allocation(&self, node: NodeId, kind: Kind) -> Option<(ShapeId, Args)> {
        let NodeOp::New(shape) = self.graph[node].op else { return None };
        if matches!(kind, Kind::Tuple | Kind::Struct) && !tuning::escape_analysis() {
            return None;
        }
        (self.graph[shape].kind == kind).then(|| (shape, self.graph[node].args.clone()))
    }

    /// What `node` was before it was boxed.
    pub fn unboxed(&mut self, node: NodeId) -> NodeId {
        match (self.graph[node].op, self.graph.value_of(node)) {
            (NodeOp::Box, _) => self.graph[node].args[0],
            (_, Some(constant)) => self.value(constant),
            _ => node,
        }
    }

    /// The elements of a short tuple that is a constant or was made in this code.
    pub fn known_items(&mut self, node: NodeId) -> Option<Args> {
        if let Some((_, items)) = self.allocation(node, Kind::Tuple) {
            return Some(items.into_iter().map(|item| self.unboxed(item)).collect());
        }
        let tuple =
            self.graph.value_of(node)?.to::<Tuple>().filter(|t| t.len() <= Shape::MAX_ITEMS)?;
        Some(tuple.as_slice().iter().map(|&item| self.value(item)).collect())
    }

    pub fn drop_pushed(&mut self) {
        let locals = self.locals();
        locals.spliced = None;
        locals.pushed.clear();
    }

    /// `PushArray`. Arguments of unknown number are gathered in a tuple.
    pub fn splice(&mut self, insn: &Insn) {
        let source = self.slot(insn.a);
        if let Some(items) = self.known_items(source) {
            self.locals().pushed.extend(items);
            return self.proceed();
        }
        let gathered = self.gather_pushed(source);
        self.drop_pushed();
        self.locals().spliced = Some(gathered);
        self.proceed();
    }

    /// A tuple of everything pushed, followed by the elements of `last`.
    fn gather_pushed(&mut self, last: NodeId) -> NodeId {
        let (spliced, pushed) = (self.locals().spliced, self.locals().pushed.clone());
        let first = spliced.unwrap_or_else(|| self.value(Value::NIL));
        let last = self.boxed(last);
        let [items, count] = self.spill(&pushed);
        let gathered = self.fallible(helpers::gather(), &[first, items, count, last]);
        self.graph[gathered].types = Type::Tuple.set();
        gathered
    }

    /// A tuple of the pushed arguments, if their number is not known.
    pub fn spliced_args(&mut self) -> Option<NodeId> {
        let spliced = self.locals().spliced?;
        if self.locals().pushed.is_empty() {
            return Some(spliced);
        }
        let nothing = self.value(vm().state::<Names>().empty_tuple);
        Some(self.gather_pushed(nothing))
    }

    /// Whether `tuple` is a new one. With only a tuple to gather, `gather` gives that.
    fn is_newly_gathered(&self, tuple: NodeId) -> bool {
        let (graph, args) = (&self.graph, &self.graph[tuple].args);
        graph[tuple].op == NodeOp::Helper(helpers::gather())
            && (graph[args[0]].types == Type::Tuple.set() || graph.bits_of(args[2]) != Some(0))
    }

    pub fn construct(&mut self, op: Op) {
        let code = self.graph.pointer(op as usize);
        let object = match self.spliced_args() {
            Some(items) if op == Op::MakeTuple && self.is_newly_gathered(items) => items,
            Some(items) => self.fallible(helpers::construct_spliced(), &[code, items]),
            None => {
                let items = self.locals().pushed.clone();
                self.literal(op, &items).unwrap_or_else(|| {
                    let [items, count] = self.spill(&items);
                    self.fallible(helpers::construct(), &[code, items, count])
                })
            }
        };
        self.graph[object].types = match op {
            Op::MakeArray => Type::Array,
            Op::MakeBuffer => Type::Buffer,
            Op::MakeString => Type::String,
            Op::MakeStruct => Type::Struct,
            Op::MakeTable => Type::Table,
            _ => Type::Tuple,
        }
        .set();
        self.finish_call(object);
    }

    /// Allocates inline, where the object's layout is known now.
    pub fn literal(&mut self, op: Op, items: &[NodeId]) -> Option<NodeId> {
        let shape = match op {
            _ if !tuning::inline_allocation() || items.len() > Shape::MAX_ITEMS => return None,
            Op::MakeTuple => Shape::tuple(items.len(), false),
            Op::MakeBracketTuple => Shape::tuple(items.len(), true),
            Op::MakeArray => Shape::array(items.len()),
            Op::MakeBuffer if items.iter().all(|&item| self.is_empty_text(item)) => {
                return Some(self.allocate(Shape::empty_buffer(), &[]));
            }
            Op::MakeTable => return self.dictionary(Type::Table, items),
            Op::MakeStruct => return self.dictionary(Type::Struct, items),
            _ => return None,
        };
        Some(self.allocate(shape, items))
    }

    fn is_empty_text(&self, node: NodeId) -> bool {
        self.graph.value_of(node).and_then(Value::as_text).is_some_and(|text| text.len() == 0)
    }

    /// With constant keys and no value that turns out to be nil, the buckets are always the same.
    fn dictionary(&mut self, ty: Type, items: &[NodeId]) -> Option<NodeId> {
        const SIMPLE_KEYS: TypeSet = TypeSet::STRINGLIKE.union(Type::Number.set());
        let (pairs, []) = items.as_chunks::<2>() else { return None };
        let (mut template, mut values) = (Vec::new(), Args::new());
        for &[key, value] in pairs {
            template.push(self.graph.value_of(key).filter(|key| key.is_in(SIMPLE_KEYS))?);
            let is_nil = self.types(value) == Type::Nil.set();
            template.push(if is_nil { Value::NIL } else { values.len().into() });
            values.extend((!is_nil).then_some(value));
        }
        let may_be_nil = values.iter().any(|&value| self.types(value).contains(Type::Nil));
        if may_be_nil && self.has_observed(Observed::MOVED_KEY) {
            return None;
        }
        let model = match ty {
            Type::Table => Dictionary::Table(Table::from_pairs(&template)),
            _ => Dictionary::Struct(Struct::from_pairs(&template)),
        };
        // A repeated key makes a layout that depends on more than the keys.
        if model.len() != values.len()
            || model.with_buckets(|all| all.iter().any(|bucket| bucket.value.get() == Value::FALSE))
        {
            return None;
        }
        for &value in &values {
            let is_nil = self.is_type(value, Type::Nil.set());
            self.guard(is_nil, false, Reason::NilValue);
        }
        Some(self.allocate(model.with_buckets(|all| Shape::dictionary(ty, all)), &values))
    }
}
