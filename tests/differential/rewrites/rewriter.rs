//! Rewrites some of a program's expressions, chosen at random, in ways that keep their values.

use fastrand::Rng;

use super::shapes::{self, Part};
use super::syntax::{self, Node};
use super::wrappers::WRAPPERS;
use crate::form::{Form, fill};

struct Local<'a> {
    name: &'a str,
    is_variable: bool,
}

pub struct Rewriter<'a> {
    pub rng: Rng,
    /// One expression in this many is rewritten.
    rarity: u32,
    /// How many rewrites in five are helpers. The rest are drawn from `wrappers`.
    helper_share: u32,
    wrappers: Vec<&'static str>,
    /// Macros that are not the core library's.
    macros: Vec<&'a str>,
    locals: Vec<Local<'a>>,
    /// Whether there may be locals besides those.
    has_obscure_locals: bool,
    /// Functions to define before the current top-level form.
    helpers: Vec<Form>,
    names: usize,
}

impl<'a> Rewriter<'a> {
    pub fn new(mut rng: Rng, macros: Vec<&'a str>) -> Self {
        let rarity = [2, 3, 5, 8, 16][rng.usize(..5)];
        // With every kind of rewrite in each program, one kind would hide the faults of another.
        let (helper_share, kinds) = (rng.u32(..=5), [1, 3, 30][rng.usize(..3)]);
        let wrappers = (0..kinds).map(|_| *rng.choice(WRAPPERS).unwrap()).collect();
        let (locals, helpers) = (Vec::new(), Vec::new());
        Self {
            rng,
            rarity,
            helper_share,
            wrappers,
            macros,
            locals,
            has_obscure_locals: false,
            helpers,
            names: 0,
        }
    }

    /// The helpers that the rewritten `node` needs, and then itself.
    pub fn top_level(&mut self, node: &'a Node) -> (Vec<Form>, Form) {
        let form = self.expression(node);
        self.locals.clear();
        self.has_obscure_locals = false;
        (std::mem::take(&mut self.helpers), form)
    }

    fn is_syntax(&self, name: &str) -> bool {
        shapes::is_core_syntax(name) || self.macros.contains(&name)
    }

    /// Whether `node` may define a name for the forms that follow it.
    pub fn may_define(&self, node: &Node) -> bool {
        match node.head() {
            Some("fn" | "do" | "let" | "each" | "for" | "while" | "seq" | "loop") => false,
            Some(head) if head.starts_with("def") && head != "defer" => true,
            Some("var" | "var-" | "varfn" | "use" | "import") => true,
            _ => node.children().iter().any(|child| self.may_define(child)),
        }
    }

    fn can_move(&self, node: &Node) -> bool {
        // In a new function or loop, `break` would leave that instead.
        fn breaks(node: &Node) -> bool {
            match node.head() {
                Some("break") => true,
                Some("fn" | "defn") => false,
                _ => node.children().iter().any(breaks),
            }
        }
        !is_splice(node) && !breaks(node) && !self.may_define(node)
    }

    fn expression(&mut self, node: &'a Node) -> Form {
        let mut form = self.inside(node);
        // Names and constants are many, so they would get most of the rewrites.
        let rarity = if node.atom().is_some() { 3 * self.rarity } else { self.rarity };
        if self.rng.u32(..rarity) > 0 || !self.can_move(node) {
            return form;
        }
        if self.rng.u32(..5) < self.helper_share {
            form = self.through_helper(node, form);
        } else {
            form = self.wrap(form);
        }
        while self.rng.u32(..8) == 0 {
            form = self.wrap(form);
        }
        form
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn wrap(&mut self, form: Form) -> Form {
        let wrapper = self.rng.choice(&self.wrappers).unwrap().replace("_v", &self.fresh("_v"));
        let (before, after) = wrapper.split_once('$').unwrap();
        Form::Wrapped(before.into(), form.into(), after.into())
    }

    /// Moves `form`, which is what `node` has become, into a function of the locals that it uses.
    fn through_helper(&mut self, node: &Node, form: Form) -> Form {
        let mut names = node.atoms();
        let only_reads =
            names.iter().all(|name| !self.is_syntax(name) || ["if", "note"].contains(name))
                && !node.text().contains('|');
        names.sort_unstable();
        names.dedup();
        let latest = |name: &&str| self.locals.iter().rfind(|local| local.name == *name);
        let used: Vec<_> = names.iter().filter_map(latest).collect();
        let passed = used.iter().filter(|local| only_reads || !local.is_variable);
        let passed: Vec<_> = passed.map(|local| local.name).collect();
        let is_closed = passed.len() == used.len() && !self.has_obscure_locals;
        let passed = passed.join(" ");
        if is_closed && self.rng.u32(..3) > 0 {
            let name = self.fresh("helper");
            self.helpers.push(fill("(defn $ [$] $)", vec![(&name).into(), (&passed).into(), form]));
            return format!("({name} {passed})").into();
        }
        Form::Wrapped(format!("((fn [{passed}] "), form.into(), format!(") {passed})"))
    }

    fn bind(&mut self, pattern: &'a Node, is_variable: bool) -> Form {
        let is_name = |atom: &&str| {
            !atom.starts_with([':', '&', '"', '`']) && atom.parse::<f64>().is_err() && *atom != "_"
        };
        let names = pattern.atoms().into_iter().filter(is_name);
        self.locals.extend(names.map(|name| Local { name, is_variable }));
        pattern.text().into()
    }

    fn scoped(&mut self, rewrite: impl FnOnce(&mut Self) -> Form) -> Form {
        let (count, had_obscure_locals) = (self.locals.len(), self.has_obscure_locals);
        let form = rewrite(self);
        self.locals.truncate(count);
        self.has_obscure_locals = had_obscure_locals;
        form
    }

    /// `node` with rewrites among its parts.
    fn inside(&mut self, node: &'a Node) -> Form {
        let items = node.children();
        match (node, node.head()) {
            (Node::Prefixed(';', inner), _) => fill(";$", vec![self.expression(inner)]),
            (Node::Atom(_) | Node::Prefixed(..), _) => node.text().into(),
            (_, Some(head @ ("def" | "def-" | "var" | "var-"))) if items.len() == 3 => {
                let value = self.expression(&items[2]);
                let pattern = self.bind(&items[1], head.starts_with("var"));
                list("(", vec![head.into(), pattern, value])
            }
            (_, Some("fn")) => self.scoped(|this| this.function(node)),
            (_, Some("defn" | "defn-")) if items.len() > 2 => {
                self.bind(&items[1], false);
                self.scoped(|this| this.function(node))
            }
            (_, Some(head)) if self.is_syntax(head) => {
                let form = self.scoped(|this| this.macro_call(node, head));
                self.has_obscure_locals |= self.may_define(node);
                form
            }
            (Node::List(opener, _), head) => {
                let kept = usize::from(head.is_some());
                let head = head.map(|name| self.callee(name, &items[1..]));
                let rest = items[kept..].iter().map(|item| self.expression(item));
                list(opener, head.map(Form::from).into_iter().chain(rest).collect())
            }
        }
    }

    /// `name`, or a new function that only calls it.
    fn callee(&mut self, name: &str, arguments: &[Node]) -> String {
        let may_be_local = self.has_obscure_locals || self.locals.iter().any(|it| it.name == name);
        let has_splice = arguments.iter().any(is_splice);
        if may_be_local || has_splice || self.rng.u32(..5 * self.rarity) >= 2 * self.helper_share {
            return name.into();
        }
        let helper = self.fresh("helper");
        let parameters: String = (0..arguments.len()).map(|n| format!(" _p{n}")).collect();
        self.helpers
            .push(format!("(defn {helper} [{}] ({name}{parameters}))", parameters.trim()).into());
        helper
    }

    fn function(&mut self, node: &'a Node) -> Form {
        let items = node.children();
        let Some(place) = items.iter().position(|item| matches!(item, Node::List("[", _))) else {
            return node.text().into();
        };
        if place > 1 {
            self.bind(&items[1], false);
        }
        let mut parts = vec![Part::Verbatim; place - 1];
        parts.extend([Part::Binder, Part::Statement]);
        self.by_parts(node, &parts)
    }

    fn macro_call(&mut self, node: &'a Node, head: &str) -> Form {
        if let Some(parts) = shapes::parts_of(head) {
            return self.by_parts(node, parts);
        }
        if shapes::is_core_syntax(head) {
            return node.text().into();
        }
        // The calls that a script gives its own macro are taken for expressions.
        self.has_obscure_locals = true;
        let is_call = |item: &Node| item.head().is_some();
        let items = node.children().iter();
        let items = items
            .map(|item| if is_call(item) { self.expression(item) } else { item.text().into() });
        list("(", items.collect())
    }

    fn by_parts(&mut self, node: &'a Node, parts: &[Part]) -> Form {
        let (head, arguments) = node.children().split_first().unwrap();
        let (mut forms, mut lines, mut binder) = (vec![head.text().into()], Vec::new(), None);
        for (index, item) in arguments.iter().enumerate() {
            match parts[index.min(parts.len() - 1)] {
                Part::Expression => forms.push(self.expression(item)),
                Part::Verbatim => forms.push(item.text().into()),
                Part::Bindings => forms.push(self.bindings(item)),
                Part::Binder => {
                    binder = Some(item);
                    forms.push(item.text().into());
                }
                Part::Obscure => {
                    self.has_obscure_locals = true;
                    forms.push(item.text().into());
                }
                Part::Statement => {
                    binder.take().map(|pattern| self.bind(pattern, false));
                    lines.push(self.expression(item));
                }
            }
        }
        forms.extend((!lines.is_empty()).then_some(Form::Lines(lines)));
        list("(", forms)
    }

    fn bindings(&mut self, node: &'a Node) -> Form {
        if !matches!(node, Node::List("[", items) if items.len() % 2 == 0) {
            return node.text().into();
        }
        let pairs = node.children().chunks(2).flat_map(|pair| {
            let value = self.expression(&pair[1]);
            [self.bind(&pair[0], false), value]
        });
        list("[", pairs.collect())
    }
}

fn is_splice(node: &Node) -> bool {
    matches!(node, Node::Prefixed(';', _)) || node.head() == Some("splice")
}

fn list(opener: &str, items: Vec<Form>) -> Form {
    let mut parts = vec![opener.into()];
    for (index, item) in items.into_iter().enumerate() {
        parts.extend((index > 0 && !matches!(item, Form::Lines(_))).then(|| " ".into()));
        parts.push(item);
    }
    parts.push(syntax::closer(opener).into());
    Form::Joined(parts)
}
