//! Keeps half-finished changes from being committed.
//!
//! Invariant: [`Guard::change`] is the only mutable access to the transaction. It refuses to run
//! once a change has returned an error or panicked, or in a forked child.

use std::ops::Deref;

use super::transaction::Transaction;
use crate::{Error, Result};

pub(super) struct Guard {
    transaction: Transaction,
    has_failed: bool,
}

impl Guard {
    pub fn new(transaction: Transaction) -> Self {
        Self { transaction, has_failed: false }
    }

    pub fn check(&self) -> Result<()> {
        self.transaction.folder.check_process()?;
        if self.has_failed { Err(Error::WriterFailed) } else { Ok(()) }
    }

    /// Runs `work`. If it fails, the transaction is rolled back and the writer ends.
    pub fn change<T>(&mut self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        self.check()?;
        // The flag stays set if `work` panics, as a custom space can.
        self.has_failed = true;
        let done = work(&mut self.transaction).map_err(|error| self.transaction.abandon(error));
        self.has_failed = done.is_err();
        done
    }

    /// Runs `work` that cannot stop halfway. An error that it returns does not end the writer.
    pub fn edit<T>(&mut self, work: impl FnOnce(&mut Transaction) -> T) -> Result<T> {
        self.change(|transaction| Ok(work(transaction)))
    }
}

impl Deref for Guard {
    type Target = Transaction;

    fn deref(&self) -> &Transaction {
        &self.transaction
    }
}
