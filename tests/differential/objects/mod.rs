//! Generates ordinary uses of every kind of object that has identity. Objects are made, named,
//! passed about, changed and inspected, in any order. The programs are for `../driver.janet`.

mod grammar;

use fastrand::Rng;

use crate::form::{Form, fill};

const PREAMBLE: [&str; 4] = [
    "(def [items bytes fields base] (containers))",
    "(var global 0)",
    "(var saved nil)",
    "(defn glance [x] (cond (fiber? x) (fiber/status x) (number? x) x (keyword? x) x \
     (lengthable? x) (length x) (type x)))",
];

struct Generator {
    rng: Rng,
    /// Those in scope, with the letters of their types.
    variables: Vec<(u8, String)>,
    /// A program keeps to a few types and one level of intricacy, so that each object sees several
    /// uses, and so that simple programs are as common as tangled ones.
    types: Vec<u8>,
    most_fuel: usize,
    names: usize,
    depth: usize,
    /// How many more compound forms the current statement of the loop may have.
    fuel: usize,
}

pub fn program(seed: u64) -> Form {
    let mut rng = Rng::with_seed(seed);
    let (rounds, steps) = if rng.u32(..30) == 0 { (6, 350) } else { (3, rng.usize(4..10)) };
    let types = (0..rng.usize(1..4)).map(|_| *rng.choice(grammar::TYPES).unwrap()).collect();
    let most_fuel = [0, 1, 2, 5][rng.usize(..4)];
    let mut generator =
        Generator { rng, variables: Vec::new(), types, most_fuel, names: 0, depth: 0, fuel: 0 };
    let mut lines = vec![
        format!("(def [rounds steps] [{rounds} {steps}])").into(),
        format!("(def late {})", rounds * steps * 2 / 3).into(),
    ];
    lines.extend(PREAMBLE.map(Form::from));
    let count = if steps < 10 { generator.rng.usize(..2) } else { 0 };
    let lasting = Form::Lines((0..count).map(|_| generator.definition()).collect());
    let template = match generator.rng.u32(..3) {
        0 => "(defn main [from to] (var a 0) (def i from)$\n  (for i from to$)\n  [a global])",
        1 => {
            "(defn main [from to] (var a 0) (def i from)$\n  (for i from to (attempt$))\n  [a global])"
        }
        _ => {
            "(defn step [i] (var a 0)$$\n  [a global])\n\
              (defn main [from to] (for i from to (note (glance ((protect (step i)) 1))) (note global)))"
        }
    };
    let body = generator.block(false);
    lines.push(fill(template, vec![lasting, body]));
    Form::Lines(lines)
}

impl Generator {
    fn definition(&mut self) -> Form {
        let letter = *self.rng.choice(&self.types).unwrap();
        let value = self.produce(letter);
        self.names += 1;
        // The driver prints other variables in traces, and a weak table's order is by address.
        let name =
            format!("{}{}{}", if letter == b'w' { "_" } else { "" }, letter as char, self.names);
        self.variables.push((letter, name.clone()));
        let keyword = if self.rng.u32(..4) == 0 { "var" } else { "def" };
        fill("($ $ $)", vec![keyword.into(), name.into(), value])
    }

    fn block(&mut self, may_yield: bool) -> Form {
        let (scope, is_outermost) = (self.variables.len(), self.depth == 0);
        let count = if is_outermost { self.rng.usize(3..9) } else { self.rng.usize(1..4) };
        let definitions = if is_outermost { self.rng.usize(1..3) } else { 0 };
        let lines = (0..count).map(|index| {
            if is_outermost {
                self.fuel = self.rng.usize(..=self.most_fuel);
            }
            match self.rng.u32(..8) {
                choice if choice == 0 || index < definitions => self.definition(),
                1..=4 if may_yield => self.expand("(yield %x)"),
                _ => self.statement(),
            }
        });
        let mut lines: Vec<_> = lines.collect();
        for (letter, name) in self.variables.split_off(scope) {
            match letter {
                _ if self.rng.u32(..4) == 0 => {}
                b'f' => lines.push(
                    format!("(note [(fiber/status {name}) (glance (fiber/last-value {name}))])")
                        .into(),
                ),
                b'c' => lines.push(format!("(note ({name}))").into()),
                _ => lines.push(format!("(note (glance {name}))").into()),
            }
        }
        Form::Lines(lines)
    }

    /// Mostly one that does something with a variable in scope.
    fn statement(&mut self) -> Form {
        let subject = self.rng.choice(&self.variables).map(|(letter, _)| *letter as char);
        let marker = subject.filter(|_| self.rng.u32(..4) > 0).map(|letter| format!("%{letter}"));
        let mut choices = grammar::productions(b's').to_vec();
        choices
            .retain(|text| marker.as_ref().is_none_or(|part| text.to_lowercase().contains(part)));
        let production = if self.depth > 5 { "(++ %v)" } else { self.rng.choice(choices).unwrap() };
        self.expand(production)
    }

    fn variable(&mut self, letter: u8) -> Option<String> {
        let names: Vec<_> = self.variables.iter().filter(|(kind, _)| *kind == letter).collect();
        self.rng.choice(names).map(|(_, name)| name.clone())
    }

    fn produce(&mut self, letter: u8) -> Form {
        let choices = grammar::productions(letter);
        let production = *self.rng.choice(choices).unwrap();
        let is_compound = production.replace("% ", "").contains('%');
        if is_compound && self.fuel == 0 {
            return self.expand(choices[0]);
        }
        self.fuel -= usize::from(is_compound);
        self.expand(production)
    }

    fn expand(&mut self, production: &str) -> Form {
        let upper = production.split('%').skip(1).map(|rest| rest.as_bytes()[0]);
        let mut parts = Vec::new();
        let mut upper = upper.filter(u8::is_ascii_uppercase).map(|c| c.to_ascii_lowercase());
        let named = upper.next().map(|letter| (letter, self.variable(letter)));
        let name = match named {
            Some((letter, None)) => return self.produce(letter),
            Some((_, Some(name))) => name,
            None => String::new(),
        };
        self.depth += 1;
        let mut rest = production;
        while let Some((text, after)) = rest.split_once('%') {
            let letter = after.as_bytes()[0];
            let part = if letter.is_ascii_uppercase() { (&name).into() } else { self.part(letter) };
            parts.extend([text.into(), part]);
            rest = &after[1..];
        }
        parts.push(rest.into());
        self.depth -= 1;
        Form::Joined(parts)
    }

    fn part(&mut self, letter: u8) -> Form {
        match letter {
            b' ' => "% ".into(),
            b'b' | b'y' => self.block(letter == b'y'),
            b'v' => ["a", "global"][self.rng.usize(..2)].into(),
            _ => match self.variable(letter).filter(|_| self.rng.u32(..6) > 0) {
                Some(name) => name.into(),
                None => self.produce(letter),
            },
        }
    }
}
