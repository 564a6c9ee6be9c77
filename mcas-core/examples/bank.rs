//! Tellers move money between accounts while an auditor adds them up. No money is ever in flight.
//!
//! `cargo run --release -p mcas-core --example bank`

use std::{array, thread};

use mcas_core::{Error, Place, Words, snapshot, update};

const ACCOUNTS: usize = 8;
const OPENING_BALANCE: u64 = 100;
const TELLERS: usize = 4;
const TRANSFERS: usize = 50_000;

/// Moves `amount` if `from` has it, and says whether it did.
fn transfer(from: &Place<u64>, to: &Place<u64>, amount: u64) -> Result<bool, Error> {
    let moved = |[from, to]: [u64; 2]| Some([from.checked_sub(amount)?, to + amount]);
    Ok(update([from, to], moved)?.is_some())
}

fn total(accounts: &Words<u64>) -> Result<u64, Error> {
    let balances: [u64; ACCOUNTS] = snapshot(array::from_fn(|i| &accounts[i]))?;
    Ok(balances.iter().sum())
}

/// Returns how many of the teller's transfers went through.
fn work(accounts: &Words<u64>, teller: usize) -> Result<usize, Error> {
    let mut done = 0;
    for turn in 0..TRANSFERS {
        let from = (teller + turn) % ACCOUNTS;
        let to = (from + 1 + turn % (ACCOUNTS - 1)) % ACCOUNTS;
        done += usize::from(transfer(&accounts[from], &accounts[to], turn as u64 % 90)?);
    }
    Ok(done)
}

fn main() -> Result<(), Error> {
    let accounts = &Words::new([OPENING_BALANCE; ACCOUNTS]);
    let opening = total(accounts)?;
    thread::scope(|threads| {
        let tellers: [_; TELLERS] = array::from_fn(|i| threads.spawn(move || work(accounts, i)));
        while !tellers.iter().all(|teller| teller.is_finished()) {
            assert_eq!(total(accounts)?, opening);
        }
        for teller in tellers {
            let done = teller.join().expect("a teller panicked")?;
            println!("a teller made {done} of {TRANSFERS} transfers");
        }
        Ok(())
    })?;
    assert_eq!(total(accounts)?, opening);
    println!("balances {accounts:?} still add up to {opening}");
    Ok(())
}

#[test]
fn the_money_adds_up() -> Result<(), Error> {
    main()
}
