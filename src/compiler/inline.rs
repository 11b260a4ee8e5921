//! Direct calls of operators, which become instructions.

use smallvec::SmallVec;

use super::diagnostics::Outcome;
use super::operators::Expansion;
use super::place::{Compiled, Context, Place, Use};
use super::{Compiler, Operator};
use crate::bytecode::Opcode;
use crate::value::Value;

const NIL: Place = Place::Constant(Value::NIL);

/// The variant of `opcode` whose last operand is a small constant.
fn immediate_form(opcode: Opcode) -> Option<Opcode> {
    use Opcode::*;
    Some(match opcode {
        Add => AddImmediate,
        Subtract => SubtractImmediate,
        Multiply => MultiplyImmediate,
        Divide => DivideImmediate,
        ShiftLeft => ShiftLeftImmediate,
        ShiftRight => ShiftRightImmediate,
        ShiftRightUnsigned => ShiftRightUnsignedImmediate,
        GreaterThan => GreaterThanImmediate,
        LessThan => LessThanImmediate,
        Equals => EqualsImmediate,
        NotEquals => NotEqualsImmediate,
        _ => return None,
    })
}

fn small_constant(place: Place) -> Option<i32> {
    place.constant()?.as_i32().filter(|&number| i8::try_from(number).is_ok())
}

impl Compiler {
    /// The number of `args` is one that [`Operator::is_inlined_with`] allows.
    pub(super) fn inline(
        &mut self,
        operator: &Operator,
        args: &[Compiled],
        context: Context,
    ) -> Outcome {
        let places: SmallVec<[Place; 4]> = args.iter().map(|arg| arg.place).collect();
        let arg = |index: usize| places.get(index).copied().unwrap_or(NIL);
        match (operator.expansion, &places[..]) {
            (Expansion::Fold { empty, .. }, []) => Ok(Compiled::constant(empty)),
            (Expansion::Fold { opcode: Opcode::Subtract, .. }, &[only]) => {
                self.compute(context, Opcode::MultiplyImmediate, &[only], -1)
            }
            (Expansion::Fold { opcode, seed, .. }, &[only]) => {
                self.compute(context, opcode, &[Place::Constant(seed.into()), only], 0)
            }
            (Expansion::Fold { opcode, .. }, _) => self.fold(opcode, &places, context),
            (Expansion::Chain(opcode), [] | [_]) => {
                Ok(Compiled::constant(opcode != Opcode::NotEquals))
            }
            (Expansion::Chain(opcode), _) => self.chain(opcode, &places, context),
            (Expansion::Lookup(_), &[container, key, default]) => {
                self.get_or(container, key, default, context)
            }
            (Expansion::Binary(opcode) | Expansion::Lookup(opcode), _) => {
                self.compute(context, opcode, &[arg(0), arg(1)], 0)
            }
            (Expansion::Unary(opcode), _) => self.compute(context, opcode, &[arg(0)], 0),
            (Expansion::Signal(signal), _) => {
                self.compute(context, Opcode::Signal, &[arg(0)], signal as i32)
            }
            (Expansion::Error, _) => self.emit(Opcode::Error, &[arg(0)]).map(|()| Compiled::NIL),
            (Expansion::Put, _) => self.put(arg(0), arg(1), arg(2), context),
            (Expansion::Apply, _) => {
                self.push_all(&args[1..args.len() - 1])?;
                self.emit(Opcode::PushArray, &[arg(args.len() - 1)])?;
                self.invoke(arg(0), context)
            }
        }
    }

    fn binary(&mut self, opcode: Opcode, target: Place, left: Place, right: Place) -> Outcome<()> {
        match immediate_form(opcode).zip(small_constant(right)) {
            Some((opcode, immediate)) => self.emit_with(opcode, &[target, left], immediate),
            None => self.emit(opcode, &[target, left, right]),
        }
    }

    fn fold(&mut self, opcode: Opcode, args: &[Place], context: Context) -> Outcome {
        let target = self.target(context)?;
        args[1..].iter().try_fold(args[0], |left, &right| {
            self.binary(opcode, target.place, left, right).map(|()| target.place)
        })?;
        Ok(target)
    }

    /// Compares neighbours until one pair settles the answer.
    fn chain(&mut self, opcode: Opcode, args: &[Place], context: Context) -> Outcome {
        let target = self.target(context)?;
        let settled = if opcode == Opcode::NotEquals { Opcode::JumpIf } else { Opcode::JumpIfNot };
        let mut exits: Vec<usize> = Vec::new();
        for (index, pair) in args.windows(2).enumerate() {
            if index > 0 {
                exits.push(self.jump(settled, &[target.place])?);
            }
            self.binary(opcode, target.place, pair[0], pair[1])?;
        }
        exits.into_iter().try_for_each(|exit| self.land(exit))?;
        Ok(target)
    }

    fn get_or(
        &mut self,
        container: Place,
        key: Place,
        default: Place,
        context: Context,
    ) -> Outcome {
        let target = self.target(context)?;
        let saved = (target.place == default).then(|| self.temporary()).transpose()?;
        let fallback = saved.map_or(default, |saved| saved.place);
        self.copy(fallback, default)?;
        self.emit(Opcode::Get, &[target.place, container, key])?;
        let found = self.jump(Opcode::JumpIfNotNil, &[target.place])?;
        self.copy(target.place, fallback)?;
        self.release_all(saved.as_slice());
        self.land(found)?;
        Ok(target)
    }

    fn put(&mut self, mut container: Place, key: Place, value: Place, context: Context) -> Outcome {
        let mut result = Compiled::NIL;
        if context.usage != Use::Discard {
            result = self.target(context)?;
            self.copy(result.place, container)?;
            container = result.place;
        }
        match small_constant(key) {
            // The index is unsigned, so a negative key wraps around. It does on stock too.
            Some(index) => self.emit_with(Opcode::PutIndex, &[container, value], index)?,
            None => self.emit(Opcode::Put, &[container, key, value])?,
        }
        Ok(result)
    }
}
