---
[dependencies]
mockall = "0.15"
---
//! A mockall mock beside a `Spy`. An unmet expectation panics, which fails that test alone.

use cleartest::*;
use mockall::{automock, predicate::eq};

#[automock]
trait Prices {
    fn cents(&self, item: &str) -> u32;
}

/// The code under test.
fn charge(prices: &dyn Prices, item: &str, count: u32, pay: impl Fn(u32)) {
    pay(prices.cents(item) * count);
}

fn main() {
    group("checkout", |g| {
        g.test("asks the price once and pays the total", || {
            let mut prices = MockPrices::new();
            prices
                .expect_cents()
                .with(eq("tea"))
                .times(1)
                .return_const(250_u32);
            let pay = Spy::new();

            charge(&prices, "tea", 3, pay.as_fn());

            expect(&pay).to_be_called_with(750);
        });
    });
}
