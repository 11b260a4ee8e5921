//! Generates sequences of calls to every core function that takes or gives a container.
//! The results of earlier calls are the arguments of later ones.

mod vocabulary;

use fastrand::Rng;

use crate::form::{Form, fill};
use vocabulary::{Signature, VOCABULARY};

struct Generator {
    rng: Rng,
    /// Few, so that one container's keys are often another's.
    shapes: [&'static str; 2],
    sizes: [usize; 2],
    /// Each variable's kind, by its number.
    variables: Vec<&'static str>,
    lines: Vec<Form>,
}

pub fn program(seed: u64) -> Form {
    let mut rng = Rng::with_seed(seed);
    // Rounds, calls, and the largest power of two that a size may be near.
    let (rounds, calls, most_bits) = match rng.u32(..20) {
        0 => (600, 6, 4),
        1..=3 => (30, 10, 6),
        4 => (2, 10, 12),
        5..=7 => (2, 16, 9),
        _ => (2, 24, 7),
    };
    let shapes = [(); 2].map(|()| *rng.choice(&VOCABULARY.shapes).unwrap());
    let sizes = [most_bits - 3, 0].map(|fewest_bits| {
        let power = 1 << rng.u32(fewest_bits..=most_bits);
        // Hash tables also grow at a fraction of a power of two.
        let edge = if rng.u32(..4) == 0 { power * 3 / 4 } else { power };
        (edge + rng.usize(..5)).saturating_sub(2)
    });
    let mut generator = Generator { rng, shapes, sizes, variables: Vec::new(), lines: Vec::new() };
    (0..calls).for_each(|_| generator.call());
    for _ in 0..4 {
        let number = generator.rng.usize(..generator.variables.len());
        generator.lines.push(format!("(look 3 v{number})").into());
    }
    let body = Form::Lines(generator.lines);
    fill("(def rounds $)\n(defn sequence []$)", vec![rounds.into(), body])
}

impl Generator {
    fn define(&mut self, kind: &'static str, value: String) -> String {
        let name = format!("v{}", self.variables.len());
        self.variables.push(kind);
        self.lines.push(format!("(def {name} {value})").into());
        name
    }

    fn call(&mut self) {
        let signature = self.signature();
        let mut call = signature.function.to_string();
        for kind in &signature.arguments {
            call = format!("{call} {}", self.argument(kind));
        }
        let thoroughness = [0, 1, 1, 1, 2, 3][self.rng.usize(..6)];
        self.define(signature.result, format!("(step {thoroughness} ({call}))"));
    }

    /// Half of the time, one that carries on with a recent container.
    fn signature(&mut self) -> &'static Signature {
        let mut recent = self.variables.iter().rev().take(3);
        let subject = recent.find(|kind| VOCABULARY.is_container(kind)).filter(|_| self.rng.bool());
        for tries in 0.. {
            let signature = VOCABULARY.draw(&mut self.rng);
            if tries > 20 || subject.is_none_or(|kind| signature.arguments.contains(kind)) {
                return signature;
            }
        }
        unreachable!("the number of tries is bounded")
    }

    fn shape(&mut self) -> &'static str {
        self.shapes[usize::from(self.rng.u32(..5) == 0)]
    }

    fn size(&mut self) -> usize {
        [self.sizes[0], self.sizes[0], self.sizes[1], self.rng.usize(..5)][self.rng.usize(..4)]
    }

    fn position(&mut self) -> usize {
        let size = self.size();
        [size, size.saturating_sub(1), self.rng.usize(..=size), self.rng.usize(..3)]
            [self.rng.usize(..4)]
    }

    fn argument(&mut self, kind: &'static str) -> String {
        match kind {
            "index" if self.rng.u32(..8) == 0 => format!("-{}", self.position() + 1),
            "index" if self.rng.bool() => self.rng.u32(..4).to_string(),
            "index" => self.position().to_string(),
            "key" if self.rng.u32(..12) == 0 => "nil".into(),
            "key" => format!("(key :{} {})", self.shape(), self.position()),
            "int64" => format!("(int/s64 {})", self.position()),
            "mode" => [":le", ":be", ":native"][self.rng.usize(..3)].into(),
            "function" => {
                format!("(callbacks :{})", self.rng.choice(&VOCABULARY.callbacks).unwrap())
            }
            _ => self.container(kind),
        }
    }

    fn container(&mut self, kind: &'static str) -> String {
        let mut latest = (0..self.variables.len()).rev().filter(|&n| self.variables[n] == kind);
        if let Some(number) = latest.find(|_| self.rng.u32(..5) < 3) {
            return format!("v{number}");
        }
        let way = self.rng.choice(&VOCABULARY.ways[kind]).unwrap();
        let value = format!("(make :{kind} :{way} :{} {})", self.shape(), self.size());
        self.define(kind, value)
    }
}
