//! `fn`, and its parameter list.

use super::Compiler;
use super::define::Declaration;
use super::diagnostics::Outcome;
use super::place::{Compiled, Context, Owner, Place};
use super::registers::SCRATCH;
use super::scope::Exemptions;
use crate::bytecode::{DefFlags, DefParts, Opcode};
use crate::value::{Symbol, Table, Type, Value};

/// A parameter list with its markers understood.
#[derive(Default)]
struct Parameters<'a> {
    /// The patterns that arguments arrive for, one per slot. The variadic one comes last.
    patterns: Vec<Value>,
    /// Those after `&named`, which arrive together in the slot after the patterns.
    named: Option<&'a [Value]>,
    required: Option<usize>,
    takes_more: bool,
    flags: DefFlags,
}

impl<'a> Parameters<'a> {
    fn parse(list: &'a [Value]) -> Result<Self, &'static str> {
        const KEYED: DefFlags = DefFlags::VARARG.union(DefFlags::STRUCT_ARG);
        let mut parsed = Self::default();
        for (index, &item) in list.iter().enumerate() {
            let following = &list[index + 1..];
            let marker = item.text_of::<Symbol>().unwrap_or_default();
            parsed.flags |= match (marker, following.len(), parsed.takes_more) {
                (b"&", 0, false) => DefFlags::empty(),
                (b"&", 1, false) => DefFlags::VARARG,
                (b"&", ..) => return Err("& in unexpected location"),
                (b"&keys", 1, false) | (b"&named", _, false) => KEYED,
                (b"&keys", ..) => return Err("&keys in unexpected location"),
                (b"&named", ..) => return Err("&named in unexpected location"),
                (b"&opt", ..) if parsed.required.is_some() => return Err("only one &opt allowed"),
                (b"&opt", 0, _) => return Err("&opt cannot be last item in parameter list"),
                (b"&opt", ..) => {
                    parsed.required = Some(index);
                    continue;
                }
                _ => {
                    parsed.patterns.push(item);
                    continue;
                }
            };
            parsed.takes_more = true;
            if marker == b"&named" {
                if !following.iter().all(|name| name.is(Type::Symbol)) {
                    return Err("only named arguments can follow &named");
                }
                parsed.named = Some(following);
                break;
            }
        }
        Ok(parsed)
    }

    fn slot_count(&self) -> usize {
        self.patterns.len() + usize::from(self.named.is_some())
    }

    fn signature(&self) -> DefParts {
        let arity = self.slot_count() - usize::from(self.flags.contains(DefFlags::VARARG));
        DefParts {
            flags: self.flags,
            arity,
            min_arity: self.required.unwrap_or(arity) as i32,
            max_arity: if self.takes_more { i32::MAX } else { arity as i32 },
            ..DefParts::default()
        }
    }
}

impl Compiler {
    pub(super) fn fn_form(&mut self, args: &[Value], context: Context) -> Outcome {
        let (name, args) = match args {
            [] => return self.fail("expected at least 1 argument to function literal"),
            [name, rest @ ..] if name.is(Type::Symbol) || name.is(Type::Keyword) => (*name, rest),
            _ => (Value::NIL, args),
        };
        let Some(list) = args.first().and_then(Value::as_tuple) else {
            return self.fail("expected function parameters");
        };
        let parameters = Parameters::parse(list).or_else(|problem| self.fail(problem))?;
        self.begin_unit();
        let signature = DefParts { name: name.as_text(), ..self.receive(&parameters)? };
        if let Some(name) = name.to().filter(|&name| !self.is_bound_in_this_scope(name)) {
            let slot = self.new_slot()?;
            self.emit(Opcode::LoadSelf, &[Place::Slot(slot)])?;
            self.bind(name, slot, Owner::Def, Exemptions { unused: true, shadow: true });
        }
        let (&last, statements) = args[1..].split_last().unwrap_or((&Value::NIL, &[]));
        for &form in statements {
            self.expression(form, Context::DISCARD)?;
        }
        self.expression(last, Context::TAIL)?;
        let index = self.finish_nested_unit(signature)?;
        self.compute(context, Opcode::Closure, &[], index)
    }

    /// Ends the current function, and returns its index among its parent's definitions.
    pub(super) fn finish_nested_unit(&mut self, signature: DefParts) -> Outcome<i32> {
        let def = self.finish_unit(signature)?;
        let index = u16::try_from(self.unit.defs.len());
        self.unit.defs.push(def);
        index.map(i32::from).or_else(|_| self.fail("too many nested functions"))
    }

    /// Binds the parameters, and returns the function's signature.
    fn receive(&mut self, parameters: &Parameters) -> Outcome<DefParts> {
        let mut signature = parameters.signature();
        let slots: Outcome<Vec<u32>> =
            (0..parameters.slot_count()).map(|_| self.new_slot()).collect();
        let slots = slots?;
        self.move_arguments_off_scratch(&slots)?;
        let mut patterns: Vec<(Value, u32)> = Vec::new();
        for (&pattern, &slot) in parameters.patterns.iter().zip(&slots) {
            match pattern.to::<Symbol>() {
                Some(name) => self.bind(name, slot, Owner::Def, Exemptions::default()),
                None => patterns.push((pattern, slot)),
            }
        }
        if let Some(names) = parameters.named {
            let pattern = Table::with_capacity(10);
            for &name in names {
                pattern.put(name.to().map(Symbol::as_keyword).into(), name);
                // Stock leaves a slot idle for each, which shows in the size of the frame.
                self.new_slot()?;
            }
            signature.named_args_count = pattern.len() as i32;
            patterns.insert(0, (pattern.into(), slots[slots.len() - 1]));
        }
        for (pattern, slot) in patterns {
            let argument = Compiled::new(Place::Slot(slot), Owner::Temporary);
            self.destructure(pattern, argument, Declaration::PARAMETER)?;
            self.release(argument);
        }
        Ok(signature)
    }

    /// Arguments arrive in consecutive slots, while their `homes` skip the scratch slots.
    fn move_arguments_off_scratch(&mut self, homes: &[u32]) -> Outcome<()> {
        let relay = SCRATCH.start;
        let Some(&relay_home) = homes.get(relay as usize) else { return Ok(()) };
        let parked = self.new_slot()?;
        self.append(Opcode::MoveFar, &[relay, parked]);
        let moves = (relay + 1..homes.len() as u32).rev().map(|from| (from, homes[from as usize]));
        for (from, home) in moves.chain([(parked, relay_home)]) {
            self.append(Opcode::MoveNear, &[relay, from]);
            self.append(Opcode::MoveFar, &[relay, home]);
        }
        Ok(())
    }
}
