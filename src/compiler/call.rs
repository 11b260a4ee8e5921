//! Calls, and the mistakes in them that show when the callee is a constant.

use super::diagnostics::{LintLevel, Outcome};
use super::place::{Compiled, Context, Place, Use};
use super::{Compiler, Operator};
use crate::bytecode::{DefFlags, Function, Opcode};
use crate::value::{Type, Value};

impl Compiler {
    pub(super) fn call(&mut self, head: Value, forms: &[Value], context: Context) -> Outcome {
        let callee = self.operand(head)?;
        let args = self.elements(forms)?;
        let known = callee.place.constant();
        let operator = known.and_then(Operator::of).filter(|operator| {
            operator.is_inlined_with(args.len()) && args.iter().all(|arg| !arg.spliced)
        });
        let result = if let Some(operator) = operator {
            self.inline(operator, &args, context)?
        } else {
            if let Some(callee) = known {
                self.check_call(callee, &args, forms)?;
            }
            self.push_all(&args)?;
            // A top-level form keeps its frame, so that a stack trace can name it.
            let context = if self.is_top_level() && context.usage == Use::Return {
                Context::OPERAND
            } else {
                context
            };
            self.invoke(callee.place, context)?
        };
        self.release_all(&args);
        self.release(callee);
        Ok(result)
    }

    /// Calls `callee` with what has been pushed.
    pub(super) fn invoke(&mut self, callee: Place, context: Context) -> Outcome {
        if context.usage == Use::Return {
            self.emit(Opcode::TailCall, &[callee])?;
            return Ok(Compiled::RETURNED);
        }
        self.compute(context, Opcode::Call, &[callee], 0)
    }

    fn check_call(&self, callee: Value, args: &[Compiled], forms: &[Value]) -> Outcome<()> {
        let count = args.iter().filter(|arg| !arg.spliced).count() as i64;
        let is_exact = count == args.len() as i64;
        let function = callee.to::<Function>();
        let (min, max): (i32, i32) = match (function, callee.ty()) {
            (Some(function), _) => (function.def().parts.min_arity, function.def().parts.max_arity),
            (_, Type::CFunction | Type::Abstract | Type::Nil) => return Ok(()),
            (_, Type::Keyword) => (1, i32::MAX),
            _ => (1, 1),
        };
        let (side, limit) = if max >= 0 && count > max.into() {
            ("at most ", max)
        } else if is_exact && count < min.into() {
            ("at least ", min)
        } else {
            function.filter(|_| is_exact).inspect(|&function| self.lint_keys(function, forms));
            return Ok(());
        };
        let side = if function.is_none() && min == max { "" } else { side };
        let plural = if limit == 1 { "" } else { "s" };
        let got = if is_exact { "got" } else { "got at least" };
        self.fail(format_args!("{callee} expects {side}{limit} argument{plural}, {got} {count}"))
    }

    /// Checks the key and value arguments of a function with `&keys` or `&named`.
    fn lint_keys(&self, function: Function, forms: &[Value]) {
        let (parts, callee) = (&function.def().parts, Value::from(function));
        let pairs = forms.get(parts.arity..).unwrap_or_default();
        let is_named = parts.has(DefFlags::NAMED_ARGS);
        if parts.has(DefFlags::STRUCT_ARG) && pairs.len() % 2 == 1 {
            let marker = if is_named { "&named" } else { "&keys" };
            self.lint(
                LintLevel::Normal,
                format_args!("odd number of named arguments to `{marker}` function {callee}"),
            );
        }
        if !is_named || parts.named_args_count <= 0 {
            return;
        }
        // A function looks its named arguments up first, so they are its first constants.
        let names = &parts.constants[..parts.constants.len().min(parts.named_args_count as usize)];
        for key in pairs.iter().step_by(2) {
            if !(key.is(Type::Tuple) || key.is(Type::Keyword) && names.contains(key)) {
                self.lint(
                    LintLevel::Normal,
                    format_args!("unused named argument {key} to function {callee}"),
                );
            }
        }
    }
}
