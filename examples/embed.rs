//! A host that gives a script a Rust type and a function, and drives it as a coroutine.
//!
//!     cargo run --example embed

use jamjit::{Error, Function, Methods, Result, UserType, Vm};

struct Account {
    cents: u64,
}

impl UserType for Account {
    const NAME: &'static str = "bank/account";

    fn add_methods(methods: &mut Methods<Self>) {
        methods.add("balance", |_, this, ()| Ok(this.cents));
        methods.add_mut("withdraw", |_, this, (cents,): (u64,)| {
            let rest = this.cents.checked_sub(cents);
            this.cents = rest.ok_or_else(|| Error::runtime("not enough money"))?;
            Ok(())
        });
    }
}

const SCRIPT: &str = r#"
(defn pay-bills [account bills]
  (each bill bills
    (:withdraw account bill)
    (yield (string "paid " (money bill) ", leaving " (money (:balance account))))))
"#;

fn main() -> Result<()> {
    let vm = Vm::new()?;
    vm.define_function("money", |_, (cents,): (u64,)| {
        Ok(format!("${}.{:02}", cents / 100, cents % 100))
    })?;
    vm.eval_named::<()>("bills.janet", SCRIPT)?;

    let account = vm.create_user_data(Account { cents: 10_000 })?;
    let payer = vm.global::<Function>("pay-bills")?.fiber((&account, [2550, 6000, 1999]))?;
    while payer.can_resume() {
        match payer.resume::<Option<String>>(()) {
            Ok(receipt) => println!("{}", receipt.unwrap_or_default()),
            Err(error) => println!("the script failed: {error:#}"),
        }
    }
    println!("{} cents are left", account.borrow()?.cents);
    Ok(())
}
