//! Pseudo-random numbers.

use std::cell::Cell;

use crate::random::Rng;
use crate::stdlib::core::Methods;
use crate::value::{
    Abstract, AbstractType, Buffer, Handle, MarshalSink, Res, UnmarshalSource, Userdata, Value,
};
use crate::vm::{Args, Effect, Library, Nat, Native};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(math/random)",
        "A pseudo-random number from 0 up to but not including 1, from this thread's generator.",
        |_| {
            let mut rng = DEFAULT_RNG.get();
            let number = rng.next_f64();
            DEFAULT_RNG.set(rng);
            Ok(number.into())
        },
    )
    .only(Effect::Draws),
    Native::new(
        "(math/seedrandom seed)",
        "Restarts `math/random` from `seed`, an integer or a byte sequence.",
        |args| seeded(args).map(|rng| DEFAULT_RNG.set(rng)).map(|()| Value::NIL),
    ),
    Native::new(
        "(math/rng &opt seed)",
        "Makes a pseudo-random generator from `seed`, an integer or a byte sequence that defaults \
         to 0. It is predictable, so use `os/cryptorand` for secrets.",
        |args| Ok(Handle::new(Cell::new(seeded(args)?)).into()),
    ),
]);

pub(super) static METHOD_LIBRARY: Library = Library::new(&[
    Native::new(
        "(math/rng-uniform rng)",
        "The next number from `rng`, from 0 up to but not including 1.",
        |args| Ok(args.get::<Generator>(0)?.draw(Rng::next_f64).into()),
    )
    .only(Effect::Draws),
    Native::new(
        "(math/rng-int rng &opt max)",
        "The next integer from `rng`, from 0 up to but not including `max`, or 2^31.",
        integer,
    )
    .only(Effect::Draws),
    Native::new(
        "(math/rng-buffer rng n &opt buf)",
        "Appends `n` bytes from `rng` to `buf`, or to a new buffer, and returns that.",
        bytes,
    ),
]);

static METHODS: Methods = Methods { library: &METHOD_LIBRARY, prefix: "math/rng-" };

static RNG_TYPE: AbstractType = AbstractType {
    get: Some(|_, key| Ok(METHODS.get(key))),
    next: Some(|_, key| Ok(METHODS.next(key))),
    marshal: Some(marshal),
    unmarshal: Some(unmarshal),
    ..AbstractType::of::<Cell<Rng>>(c"core/rng")
};

thread_local! {
    static DEFAULT_RNG: Cell<Rng> = const { Cell::new(Rng::from_seed(0)) };
}

pub(crate) fn reset_default_rng() {
    DEFAULT_RNG.set(Rng::from_seed(0));
}

impl Userdata for Cell<Rng> {
    fn abstract_type() -> &'static AbstractType {
        &RNG_TYPE
    }
}

type Generator = Handle<Cell<Rng>>;

impl Generator {
    #[inline(always)]
    fn draw<T>(self, work: impl FnOnce(&mut Rng) -> T) -> T {
        let mut rng = self.get();
        let drawn = work(&mut rng);
        self.set(rng);
        drawn
    }
}

impl Rng {
    /// The generator behind `math/random`.
    pub fn thread_default() -> *mut Self {
        DEFAULT_RNG.with(Cell::as_ptr)
    }
}

fn seeded(args: Args) -> Res<Rng> {
    match args.first().map_or(Some(0), |seed| seed.as_i32()) {
        Some(seed) => Ok(Rng::from_seed(seed as u32)),
        None => args.bytes(0).map(|seed| Rng::from_bytes(&seed)),
    }
}

fn integer(args: Args) -> Res {
    let (generator, bound) = (args.get::<Generator>(0)?, args.opt::<Nat>(1)?);
    let drawn = generator.draw(|rng| match bound {
        Some(Nat(0)) => 0,
        Some(Nat(bound)) => rng.below(bound as u32),
        None if args.len() > 1 => rng.below(i32::MAX as u32),
        None => rng.next_u32() >> 1,
    });
    Ok(drawn.into())
}

fn bytes(args: Args) -> Res {
    let (generator, count) = (args.get::<Generator>(0)?, args.nat(1)?);
    let buffer = args.opt(2)?.unwrap_or_else(|| Buffer::with_capacity(count));
    let start = buffer.len();
    buffer.resize(start + count)?;
    generator.draw(|rng| {
        for chunk in buffer.cells()[start..].chunks(4) {
            chunk.iter().zip(rng.next_u32().to_le_bytes()).for_each(|(to, byte)| to.set(byte));
        }
    });
    Ok(buffer.into())
}

fn marshal(object: Abstract, sink: &mut dyn MarshalSink) -> Res<()> {
    let rng = object.expect::<Cell<Rng>>().get();
    sink.register(object);
    rng.words.into_iter().chain([rng.counter]).for_each(|word| sink.int(word as i32));
    Ok(())
}

fn unmarshal(source: &mut dyn UnmarshalSource) -> Res<Abstract> {
    let mut word = || source.int().map(|word| word as u32);
    let rng = Rng { words: [word()?, word()?, word()?, word()?], counter: word()? };
    let object = Handle::new(Cell::new(rng)).erase();
    source.register(object);
    Ok(object)
}
