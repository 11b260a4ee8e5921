//! Generates Janet source. Every construct is a template, in which `%` and a letter stands for a
//! part to generate:
//!
//! | | | | |
//! | --- | --- | --- | --- |
//! | `%e` expression | `%c` condition | `%b` statements | `%v` variable to set |
//! | `%i` index | `%k` key | `%s` sequence | `%r` record |
//! | `%w` whole number | `%g` number at an edge | `%m` count of iterations | |
//! | `%f` function of three | `%n` small count | `%t` true late in the run | `%o` operator |
//!
//! `%1` and `%2` are fresh names, `%+` lets the parts after it read `%1` and `%!` lets them set it.
//! Loops have fixed bounds and functions call only earlier ones, so every program terminates.

use fastrand::Rng;

use crate::data::{self, EDGES, REALS, word};
use crate::form::Form;
use crate::templates::{self, Weighted};

struct Generator {
    rng: Rng,
    has_reals: bool,
    readable: Vec<String>,
    settable: Vec<String>,
    functions: usize,
    names: usize,
    /// How many more compound forms the current function may have.
    fuel: usize,
    depth: usize,
    whole_depth: usize,
}

pub fn program(seed: u64) -> Form {
    let mut rng = Rng::with_seed(seed);
    let has_reals = rng.u32(..3) == 0;
    let mut lines = data::definitions(&mut rng, has_reals);
    lines.extend(["(var global 1)".into(), "(var saved (fn [& args] (length args)))".into()]);
    lines.push("(var saved-calls 0)".into());
    let mut generator = Generator {
        rng,
        has_reals,
        readable: Vec::new(),
        settable: Vec::new(),
        functions: 0,
        names: 0,
        fuel: 0,
        depth: 0,
        whole_depth: 0,
    };
    for number in 0..[0, 0, 1, 1, 2][generator.rng.usize(..5)] {
        let template = generator.pick(templates::FUNCTIONS).replace("NAME", &format!("f{number}"));
        lines.push(generator.function(&template, 4));
        generator.functions += 1;
    }
    let template = generator.pick(templates::MAINS);
    lines.push(generator.function(template, 8));
    Form::Lines(lines)
}

impl Generator {
    fn pick(&mut self, choices: Weighted) -> &'static str {
        let mut left = self.rng.u32(..choices.iter().map(|choice| choice.0).sum::<u32>());
        for &(weight, template) in choices {
            match left.checked_sub(weight) {
                Some(rest) => left = rest,
                None => return template,
            }
        }
        unreachable!("the draw is below the sum of the weights")
    }

    fn function(&mut self, template: &str, size: usize) -> Form {
        self.readable = vec!["a".into(), "b".into()];
        self.settable = self.readable.clone();
        self.fuel = self.rng.usize(size / 2..=size);
        self.expand(template)
    }

    fn expand_one_of(&mut self, choices: Weighted) -> Form {
        let template = self.pick(choices);
        self.expand(template)
    }

    fn expand(&mut self, template: &str) -> Form {
        let scope = (self.readable.len(), self.settable.len());
        let [first, second] = [0, 1].map(|offset| format!("v{}", self.names + offset));
        self.names += 2 * usize::from(template.contains("%1"));
        self.depth += 1;
        let (mut parts, mut rest) = (Vec::new(), template);
        while let Some((text, after)) = rest.split_once('%') {
            parts.push(text.into());
            rest = &after[1..];
            match after.as_bytes()[0] {
                b'1' => parts.push(first.as_str().into()),
                b'2' => parts.push(second.as_str().into()),
                b'+' => self.readable.push(first.clone()),
                b'!' => {
                    self.readable.push(first.clone());
                    self.settable.push(first.clone());
                }
                letter => parts.push(self.part(letter)),
            }
        }
        parts.push(rest.into());
        self.depth -= 1;
        self.readable.truncate(scope.0);
        self.settable.truncate(scope.1);
        Form::Joined(parts)
    }

    fn part(&mut self, letter: u8) -> Form {
        match letter {
            b' ' => "% ".into(),
            b'e' => Form::Expression(self.expression().into()),
            b'w' => Form::Expression(self.whole().into()),
            b'g' => word(&mut self.rng, EDGES).into(),
            b'c' => Form::Expression(self.expand_one_of(templates::CONDITIONS).into()),
            b'b' => {
                let most = if self.depth == 1 { 3 } else { 2 };
                Form::Lines((0..self.rng.usize(1..=most)).map(|_| self.statement()).collect())
            }
            b'v' => self.rng.choice(&self.settable).expect("every function has a variable").into(),
            b'i' => self.expand_one_of(templates::INDICES),
            b'k' => self.expand_one_of(templates::KEYS),
            b's' => self.expand_one_of(templates::SEQUENCES),
            b'r' => self.expand_one_of(templates::RECORDS),
            b't' => self.expand_one_of(templates::LATE),
            // A loop of a constant count may be unrolled, and then tests none of the passes on loops.
            b'm' if self.rng.u32(..3) > 0 => {
                format!("(- {} (band i 1))", self.rng.u32(2..6)).into()
            }
            b'm' | b'n' => self.rng.u32(1..6).into(),
            b'o' => word(&mut self.rng, "< < > <= >= = = not=").into(),
            b'f' if self.functions > 0 => format!("f{}", self.rng.usize(..self.functions)).into(),
            b'f' => self.expand("(fn [i %1 %2] (+ %2 %+%e))"),
            _ => panic!("no part is called %{}", letter as char),
        }
    }

    fn spend(&mut self) -> bool {
        let can = self.fuel > 0 && self.rng.usize(..7) >= self.depth;
        self.fuel -= usize::from(can);
        can
    }

    fn statement(&mut self) -> Form {
        match self.rng.bool() && self.spend() {
            true => self.expand_one_of(templates::BLOCKS),
            false if self.rng.u32(..7) == 0 => self.expand_one_of(crate::everyday::STATEMENTS),
            false => self.expand_one_of(templates::STATEMENTS),
        }
    }

    fn expression(&mut self) -> Form {
        if !self.spend() {
            return self.leaf();
        }
        match self.rng.u32(..22) {
            0..=6 => self.expand_one_of(templates::ARITHMETIC),
            7..=9 if self.has_reals => self.expand_one_of(templates::ON_REALS),
            7..=9 => self.expand_one_of(templates::ON_BITS),
            10..=12 => self.expand_one_of(templates::LOOKUPS),
            13..=15 => self.expand_one_of(templates::CALLS),
            16..=17 => self.expand_one_of(templates::OBJECTS),
            18..=19 => self.whole(),
            _ => self.expand_one_of(templates::CONTROL),
        }
    }

    fn whole(&mut self) -> Form {
        let is_compound = self.whole_depth < self.rng.usize(..4);
        self.whole_depth += 1;
        let form = self.expand_one_of(if is_compound {
            templates::WHOLE
        } else {
            templates::WHOLE_LEAVES
        });
        self.whole_depth -= 1;
        form
    }

    fn leaf(&mut self) -> Form {
        match self.rng.u32(..24) {
            0..=9 => self.rng.choice(&self.readable).expect("every function has a variable").into(),
            10..=12 => self.rng.i32(-3..12).into(),
            13 => word(&mut self.rng, if self.has_reals { REALS } else { EDGES }).into(),
            14..=16 => "i".into(),
            17 => "global".into(),
            18..=21 => "(in xs i)".into(),
            _ => "(in ys i)".into(),
        }
    }
}
