//! Arithmetic and comparisons. Integers below 2^53 and floats are handled in line, and the runtime
//! does the rest: bytes, wider integers, unmarked numbers and errors.

use super::code::Label;
use super::{Emitter, Slot};
use crate::bytecode::Opcode;
use crate::slvm::flow::Holding;
use crate::slvm::runtime::values::SMALL_LIMIT;
use crate::slvm::step::{Calculation, Relation, Source, Target};

/// A value as [`Emitter::read_bare`] gives it.
#[derive(Clone, Copy)]
struct Number {
    slot: Slot,
    kind: Holding,
}

impl Number {
    fn is_at_least(self, least: i32) -> bool {
        matches!(self.kind, Holding::Exactly(number) if number >= least)
    }
}

impl Emitter<'_> {
    fn operands(&mut self, sources: [Source; 2]) -> [Number; 2] {
        sources.map(|source| Number { slot: self.read_bare(source), kind: self.kinds.of(source) })
    }

    /// Janet puts every number before all other values, so this one comparison tests the type.
    fn require_small(&mut self, operand: Number, otherwise: Label) {
        if !operand.kind.is_small() {
            self.require(operand.slot, Opcode::LessThan, SMALL_LIMIT, otherwise);
        }
    }

    /// A slot that holds a small integer or a float as a Janet number. It takes an unmarked number
    /// too, unless the result `depends_on_type`.
    fn as_number(&mut self, operand: Number, depends_on_type: bool, otherwise: Label) -> Slot {
        if operand.kind != Holding::Any {
            return operand.slot;
        }
        let (number, not_small, done) =
            (self.temporary(), self.code.new_label(), self.code.new_label());
        self.require_small(operand, not_small);
        self.code.copy(number, operand.slot);
        self.code.jump(done);
        self.code.place(not_small);
        self.require_type(operand.slot, keyword!("tuple"), otherwise);
        if depends_on_type && self.program.listing.is_from_slosh {
            self.code.op(Opcode::Length, &[number, operand.slot]);
            self.require(number, Opcode::Equals, 1, otherwise);
        }
        self.get(number, operand.slot, 0);
        self.code.place(done);
        number
    }

    fn in_runtime(&mut self, to: Slot, name: &str, operands: [Number; 2]) {
        let args = operands.map(|operand| self.wrapped(operand.slot, operand.kind));
        self.fallible(to, name, &args);
    }

    pub(super) fn arithmetic(&mut self, operation: Calculation, to: Target, sources: [Source; 2]) {
        let (opcode, name) = match operation {
            Calculation::Add => (Opcode::Add, "add"),
            Calculation::Subtract => (Opcode::Subtract, "subtract"),
            Calculation::Multiply => (Opcode::Multiply, "multiply"),
            Calculation::Divide => (Opcode::Divide, "divide"),
            Calculation::Increment => (Opcode::Add, "increment"),
            Calculation::Decrement => (Opcode::Subtract, "decrement"),
        };
        let gives_float = self.kinds.gives_float(operation, sources);
        let (operands, result) = (self.operands(sources), self.temporary());
        let [not_small, rare, done] = [(); 3].map(|()| self.code.new_label());
        if operands.iter().all(|operand| operand.kind != Holding::Float) {
            operands.iter().for_each(|&operand| self.require_small(operand, not_small));
            self.on_small_integers(opcode, result, operands, rare);
            self.code.jump(done);
        }
        self.code.place(not_small);
        let takes_floats = !matches!(operation, Calculation::Increment | Calculation::Decrement);
        if takes_floats && operands.iter().any(|operand| !operand.kind.is_small()) {
            let [left, right] = operands.map(|operand| self.as_number(operand, !gives_float, rare));
            if opcode == Opcode::Divide {
                self.require(right, Opcode::NotEquals, 0, rare);
            }
            self.code.op(opcode, &[result, left, right]);
            if opcode != Opcode::Divide
                && operands.iter().all(|operand| operand.kind != Holding::Any)
            {
                return self.write(to, result, Holding::Float);
            }
            if !gives_float {
                self.wrap_float(result, result);
            }
            self.code.jump(done);
        }
        self.code.place(rare);
        self.in_runtime(result, name, operands);
        if gives_float {
            self.get(result, result, 0);
        }
        self.code.place(done);
        self.write(to, result, if gives_float { Holding::Float } else { Holding::Any });
    }

    /// A result that is small is exact, since rounding never carries one back below the limit.
    fn on_small_integers(
        &mut self,
        opcode: Opcode,
        result: Slot,
        [left, right]: [Number; 2],
        rare: Label,
    ) {
        if opcode == Opcode::Divide {
            for (operand, least) in [(left, 0), (right, 1)] {
                if !operand.is_at_least(least) {
                    self.require(operand.slot, Opcode::GreaterThanEqual, least, rare);
                }
            }
            return self.code.op(Opcode::DivideFloor, &[result, left.slot, right.slot]);
        }
        self.code.op(opcode, &[result, left.slot, right.slot]);
        if opcode != Opcode::Subtract || !right.is_at_least(0) {
            self.require(result, Opcode::LessThan, SMALL_LIMIT, rare);
        }
        if opcode != Opcode::Add || !(left.is_at_least(0) || right.is_at_least(0)) {
            self.require(result, Opcode::GreaterThan, -SMALL_LIMIT, rare);
        }
        if opcode == Opcode::Multiply && !(left.is_at_least(1) || right.is_at_least(1)) {
            // Turns -0 into 0.
            self.code.op(Opcode::AddImmediate, &[result, result, 0]);
        }
    }

    pub(super) fn compare(&mut self, comparison: Relation, to: Target, sources: [Source; 2]) {
        let (opcode, name) = match comparison {
            Relation::Equal => (Opcode::Equals, "equal-numbers"),
            Relation::Less => (Opcode::LessThan, "less"),
            Relation::LessOrEqual => (Opcode::LessThanEqual, "less-or-equal"),
            Relation::Greater => (Opcode::GreaterThan, "greater"),
            Relation::GreaterOrEqual => (Opcode::GreaterThanEqual, "greater-or-equal"),
        };
        let operands = self.operands(sources);
        self.write_with(to, |this, result| {
            let [rare, done] = [(); 2].map(|()| this.code.new_label());
            // Floats count as equal when they are close, which is the runtime's to judge.
            let is_exact = comparison != Relation::Equal;
            if is_exact || operands.iter().all(|operand| operand.kind != Holding::Float) {
                let [left, right] = operands.map(|operand| match is_exact {
                    true => this.as_number(operand, false, rare),
                    false => {
                        this.require_small(operand, rare);
                        operand.slot
                    }
                });
                this.code.op(opcode, &[result, left, right]);
                if operands.iter().all(|operand| operand.kind != Holding::Any) {
                    return;
                }
                this.code.jump(done);
            }
            this.code.place(rare);
            this.in_runtime(result, name, operands);
            this.code.place(done);
        });
    }
}
