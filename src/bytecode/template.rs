//! Templates: one body of code for definitions that are copies of each other.
//!
//! Each `unmarshal` or `eval` makes new definitions, which would start with no feedback and no compiled
//! code. A *template* is a further copy that no program can see, and that all of them run in place of
//! their own instructions. It lacks the constants that have an identity, such as strings, tables and other
//! functions, and reads those from the running closure's [own definition](super::Function::own_def).

use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::FxBuildHasher;

use super::{DefParts, FuncDef, Function, SymbolSpan};
use crate::value::{Str, Type, Value};

/// Stands in a template for a constant that each copy has its own of.
pub(super) const OWN_CONSTANT: Value = Value::sentinel(4);

/// What a template has for `constant`.
fn shared_form(constant: Value) -> Value {
    let is_core = constant.to::<Function>().is_some_and(|it| it.header.has(Function::CORE));
    let is_name = constant.is(Type::Symbol) || constant.is(Type::Keyword);
    let is_shared = constant.header().is_none() || is_name || is_core;
    if is_shared { constant } else { OWN_CONSTANT }
}

/// Each expansion of a macro names its temporaries anew.
fn shared_span(span: &SymbolSpan) -> (u32, u32, u32, Option<&[u8]>) {
    let name = (!span.is_generated()).then(|| span.symbol.as_bytes());
    (span.birth_pc, span.death_pc, span.slot, name)
}

fn text_of(text: &Option<Str>) -> Option<&[u8]> {
    text.as_ref().map(|text| text.as_bytes())
}

impl FuncDef {
    /// Equal for definitions that could share a template. It leaves out the nested ones.
    pub fn fingerprint(self) -> u64 {
        let (parts, mut hasher) = (&self.parts, FxBuildHasher.build_hasher());
        (&parts.bytecode, parts.source_map.first(), text_of(&parts.name)).hash(&mut hasher);
        // Addresses are left out, so that a run can be repeated exactly.
        for constant in parts.constants.iter().map(|&constant| shared_form(constant)) {
            let name = constant.as_text().map(|name| name.hash_code());
            (constant.as_number().map(f64::to_bits), name).hash(&mut hasher);
        }
        parts.symbol_map.iter().for_each(|span| shared_span(span).hash(&mut hasher));
        hasher.finish()
    }

    /// Whether `template` can stand for this definition, whose nested ones must have their templates.
    pub fn fits(self, template: FuncDef) -> bool {
        let (own, other) = (&self.parts, &template.parts);
        let shape = |parts: &DefParts| {
            let arities = (parts.arity, parts.min_arity, parts.max_arity, parts.named_args_count);
            (parts.flags, parts.slot_count, arities, parts.constants.len())
        };
        shape(own) == shape(other)
            && own.bytecode == other.bytecode
            && own.environments == other.environments
            && own.source_map == other.source_map
            && own.symbol_map.iter().map(shared_span).eq(other.symbol_map.iter().map(shared_span))
            && text_of(&own.name) == text_of(&other.name)
            && text_of(&own.source) == text_of(&other.source)
            && own.constants.iter().zip(&other.constants).all(|(&a, &b)| shared_form(a) == b)
            && own.defs.iter().map(|nested| nested.code()).eq(other.defs.iter().copied())
            && self.captures() == template.captures()
    }

    /// A template that this definition [fits](Self::fits). `None` unless it is linked.
    pub fn to_template(self) -> Option<FuncDef> {
        let captures = self.captures()?.clone();
        let mut parts = self.parts.clone();
        parts.constants.iter_mut().for_each(|constant| *constant = shared_form(*constant));
        parts.defs.iter_mut().for_each(|nested| *nested = nested.code());
        let template = Self::new(parts).ok()?;
        template.captures.get_or_init(|| captures);
        template.header.set(Self::TEMPLATE);
        Some(template)
    }

    /// Has the closures that are made from now on run `template`, if this fits it and has none yet.
    pub fn adopt_template(self, template: FuncDef) -> bool {
        let may_adopt =
            self.template.get().is_none() && template.is_template() && self.fits(template);
        if may_adopt {
            // SAFETY: the template runs the same instructions, and a definition's parts never change.
            unsafe {
                self.template.replace(Some(template));
                self.own_constants.replace(self.parts.constants.as_ptr());
                self.own_defs.replace(self.parts.defs.as_ptr());
            }
            self.header.note_change();
        }
        may_adopt
    }

    /// The definition that new closures of this one run.
    #[inline(always)]
    pub fn code(self) -> FuncDef {
        self.template.get().unwrap_or(self)
    }

    #[inline(always)]
    pub fn is_template(self) -> bool {
        self.header.has(Self::TEMPLATE)
    }
}
