//! `do`, `upscope`, `if`, `while` and `break`.

use super::diagnostics::{LintLevel, Outcome, Quoted};
use super::operators::Expansion;
use super::place::{Compiled, Context, Place, Use};
use super::{Compiler, Operator};
use crate::bytecode::{DefParts, Opcode};
use crate::value::Value;

/// What a condition asks of a value.
#[derive(Clone, Copy)]
enum Test {
    Truthy,
    Nil,
    NotNil,
}

impl Test {
    /// Splits a condition into its test and the form tested. Macros write `(= nil x)` and
    /// `(not= nil x)` with the function itself at the head, to get a single jump.
    fn of(condition: Value) -> (Self, Value) {
        if let Some(&([head, Value::NIL, form] | [head, form, Value::NIL])) = condition.as_tuple() {
            match Operator::of(head).map(|operator| operator.expansion) {
                Some(Expansion::Chain(Opcode::Equals)) => return (Self::Nil, form),
                Some(Expansion::Chain(Opcode::NotEquals)) => return (Self::NotNil, form),
                _ => {}
            }
        }
        (Self::Truthy, condition)
    }

    fn holds_for(self, value: Value) -> bool {
        match self {
            Self::Truthy => value.is_truthy(),
            Self::Nil => value.is_nil(),
            Self::NotNil => !value.is_nil(),
        }
    }

    /// The jump that is taken when the test comes out as `outcome`.
    fn jump_on(self, outcome: bool) -> Opcode {
        match (self, outcome) {
            (Self::Truthy, true) => Opcode::JumpIf,
            (Self::Truthy, false) => Opcode::JumpIfNot,
            (Self::Nil, true) | (Self::NotNil, false) => Opcode::JumpIfNil,
            (Self::Nil, false) | (Self::NotNil, true) => Opcode::JumpIfNotNil,
        }
    }
}

impl Compiler {
    fn statements(&mut self, forms: &[Value]) -> Outcome<()> {
        for &form in forms {
            let value = self.expression(form, Context::DISCARD)?;
            self.release(value);
        }
        Ok(())
    }

    pub(super) fn sequence(&mut self, forms: &[Value], context: Context) -> Outcome {
        let Some((&last, statements)) = forms.split_last() else { return Ok(Compiled::NIL) };
        self.statements(statements)?;
        self.expression(last, Context::of(context.usage))
    }

    pub(super) fn do_form(&mut self, forms: &[Value], context: Context) -> Outcome {
        self.begin_scope();
        let value = self.sequence(forms, context)?;
        self.end_scope();
        if let Place::Slot(slot) = value.place {
            self.unit.registers.claim(slot);
        }
        Ok(value)
    }

    pub(super) fn if_form(&mut self, args: &[Value], context: Context) -> Outcome {
        let (condition, then, otherwise) = match *args {
            [condition, then] => (condition, then, Value::NIL),
            [condition, then, otherwise] => (condition, then, otherwise),
            _ => return self.fail("expected 2 or 3 arguments to if"),
        };
        let usage = context.usage;
        let mut result = match usage {
            Use::Discard | Use::Return => Compiled::NIL,
            Use::Operand | Use::Assign(_) => self.target(context)?,
        };
        self.begin_scope();
        let (test, tested) = Test::of(condition);
        let tested = self.operand(tested)?.place;
        if let Some(known) = tested.constant() {
            let (live, dead) =
                if test.holds_for(known) { (then, otherwise) } else { (otherwise, then) };
            self.branch(live, usage, result)?;
            self.check_dead_branch(dead, usage)?;
        } else {
            let skip_then = self.jump(test.jump_on(false), &[tested])?;
            self.branch(then, usage, result)?;
            let falls_through = usage == Use::Return || usage == Use::Discard && otherwise.is_nil();
            let skip_else = (!falls_through).then(|| self.jump(Opcode::Jump, &[])).transpose()?;
            self.land(skip_then)?;
            self.branch(otherwise, usage, result)?;
            skip_else.map_or(Ok(()), |jump| self.land(jump))?;
            result.returned = usage == Use::Return;
        }
        self.end_scope();
        Ok(result)
    }

    fn branch(&mut self, form: Value, usage: Use, result: Compiled) -> Outcome<()> {
        self.begin_scope();
        let value = self.expression(form, Context::of(usage))?;
        if let Place::Slot(_) = result.place {
            self.copy(result.place, value.place)?;
        }
        self.end_scope();
        Ok(())
    }

    fn check_dead_branch(&mut self, form: Value, usage: Use) -> Outcome<()> {
        if !form.is_nil() {
            self.begin_scope();
            self.dead_depth += 1;
            self.expression(form, Context::of(usage))?;
            self.dead_depth -= 1;
            let shown = Quoted(form, 4);
            self.lint(LintLevel::Strict, format_args!("dead code, consider removing {shown}"));
            self.discard_scope();
        }
        Ok(())
    }

    pub(super) fn while_form(&mut self, args: &[Value], _: Context) -> Outcome {
        let Some((&condition, body)) = args.split_first() else {
            return self.fail("expected at least 1 argument to while");
        };
        let (test, tested_form) = Test::of(condition);
        let top = self.here();
        self.begin_scope();
        self.unit.loop_exits.push(Vec::new());
        let tested = self.operand(tested_form)?.place;
        let runs = tested.constant().is_none_or(|known| test.holds_for(known));
        if tested.constant().is_none() {
            self.leave_loop(test.jump_on(false), &[tested])?;
        }
        if runs {
            self.statements(body)?;
            self.jump_back(top)?;
        }
        let exits = self.unit.loop_exits.pop().unwrap_or_default();
        if runs && self.unit.scope.makes_closure {
            self.discard_scope();
            self.loop_as_function(test, tested_form, body)?;
        } else {
            exits.into_iter().try_for_each(|exit| self.land(exit))?;
            self.end_scope();
        }
        Ok(Compiled::NIL)
    }

    /// Closures from different turns of a loop must not share its locals, so each turn gets a
    /// frame of its own: the loop becomes a function that ends by calling itself.
    fn loop_as_function(&mut self, test: Test, tested_form: Value, body: &[Value]) -> Outcome<()> {
        self.begin_unit();
        let tested = self.operand(tested_form)?.place;
        if tested.constant().is_none() {
            let enter = self.jump(test.jump_on(true), &[tested])?;
            self.append(Opcode::ReturnNil, &[]);
            self.land(enter)?;
        }
        self.statements(body)?;
        self.with_near_slot(0, |this, slot| {
            this.append(Opcode::LoadSelf, &[slot]);
            this.emit(Opcode::TailCall, &[Place::Slot(slot)])
        })?;
        let index = self.finish_nested_unit(DefParts::without_parameters("while"))?;
        self.with_near_slot(0, |this, slot| {
            this.emit_with(Opcode::Closure, &[Place::Slot(slot)], index)?;
            this.emit(Opcode::Call, &[Place::Slot(slot); 2])
        })
    }

    fn leave_loop(&mut self, opcode: Opcode, condition: &[Place]) -> Outcome<()> {
        let exit = self.jump(opcode, condition)?;
        self.unit.loop_exits.last_mut().expect("a loop is open").push(exit);
        Ok(())
    }

    /// Leaves the innermost loop, or else returns from the function.
    pub(super) fn break_form(&mut self, args: &[Value], _: Context) -> Outcome {
        match (args, self.unit.loop_exits.is_empty()) {
            ([_, _, ..], _) => return self.fail("expected at most 1 argument"),
            ([], true) => self.append(Opcode::ReturnNil, &[]),
            (&[value], true) => drop(self.expression(value, Context::TAIL)?),
            (value, false) => {
                value.first().map(|&form| self.expression(form, Context::DISCARD)).transpose()?;
                self.leave_loop(Opcode::Jump, &[])?;
            }
        }
        Ok(Compiled::NIL)
    }
}
