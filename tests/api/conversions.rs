use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use jamjit::{Bytes, ErrorKind, FromJanet, IntoJanet, Keyword, Value, Vm};

use crate::each_tier;

#[track_caller]
fn round_trip<T: IntoJanet + FromJanet + Clone + PartialEq + Debug>(
    vm: &Vm,
    value: T,
    shown: &str,
) {
    let janet = value.clone().into_janet(vm).unwrap();
    assert_eq!(format!("{janet:?}"), shown);
    assert_eq!(janet.to::<T>().unwrap(), value);
}

#[track_caller]
fn refusal<T: FromJanet + Debug>(vm: &Vm, source: &str) -> String {
    let error = vm.eval::<T>(source).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conversion);
    error.message().into()
}

#[test]
fn values_go_both_ways() {
    each_tier(|vm| {
        round_trip(vm, true, "true");
        round_trip(vm, None::<u8>, "nil");
        round_trip(vm, -1.5, "-1.5");
        round_trip(vm, 1_i64 << 40, "1099511627776");
        round_trip(vm, i64::MIN, "<core/s64 -9223372036854775808>");
        round_trip(vm, u64::MAX, "<core/u64 18446744073709551615>");
        round_trip(vm, String::from("a\0b"), r#""a\0b""#);
        round_trip(vm, Bytes(vec![0xFF]), r#""\xFF""#);
        round_trip(vm, vec![vec![1], vec![]], "@[@[1] @[]]");
        round_trip(vm, BTreeMap::from([(Keyword::from("k"), 1)]), "@{:k 1}");
        round_trip(vm, HashMap::from([(2, String::from("v"))]), r#"@{2 "v"}"#);
        assert_eq!([1, 2].into_janet(vm)?.type_name()?, "tuple");
        Ok(())
    });
}

#[test]
fn a_nan_cannot_forge_a_pointer() {
    each_tier(|vm| {
        for tag in 0..16 {
            let value = f64::from_bits(0xFFF8_0000_0000_1000 | tag << 47).into_janet(vm)?;
            assert_eq!(value.type_name()?, "number");
        }
        Ok(())
    });
}

#[test]
fn what_does_not_fit_is_refused() {
    each_tier(|vm| {
        assert_eq!(refusal::<u8>(vm, "256"), "expected integer that fits u8, got 256");
        assert_eq!(refusal::<i32>(vm, "0.5"), "expected integer that fits i32, got 0.5");
        assert_eq!(refusal::<u64>(vm, "1e300"), "expected integer that fits u64, got 1e+300");
        assert_eq!(refusal::<String>(vm, r#""\xFF""#), r#"expected UTF-8 text, got "\xFF""#);
        assert_eq!(refusal::<Vec<f64>>(vm, "[1 :a]"), "bad element #1, expected number, got :a");
        let map = refusal::<BTreeMap<String, f64>>(vm, "{:k true}");
        assert_eq!(map, "bad entry :k, expected number, got true");
        assert!(vm.eval::<Value>("[1]")?.put(0, 2).is_err());
        Ok(())
    });
}

#[test]
fn an_array_may_change_while_it_is_converted() {
    struct Emptying(String);

    impl FromJanet for Emptying {
        fn from_janet(value: Value) -> jamjit::Result<Self> {
            value.to::<jamjit::Function>()?.call(()).map(Self)
        }
    }
    each_tier(|vm| {
        let source = "(def all @[])
                      (for i 0 3 (array/push all (fn [] (array/trim (array/clear all)) (gccollect) (string i))))
                      all";
        let items: Vec<Emptying> = vm.eval(source)?;
        assert_eq!(items.into_iter().map(|item| item.0).collect::<String>(), "012");
        Ok(())
    });
}
