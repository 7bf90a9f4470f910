//! The flags that give a condition on attributes.

use crate::{Condition, Parameter, Result};

#[derive(clap::Args, Clone)]
pub(super) struct Where {
    /// Select objects by an SQL condition on attributes, such as "year >= 2020 AND lang = 'en'"
    #[arg(id = "where", long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    sql: Option<String>,
    /// The value for a ? in --where; give one per ?, in order. It is parsed as the attribute's
    /// type, never as SQL. For IN ?, give a JSON array
    #[arg(long, value_name = "VALUE", requires = "where", allow_hyphen_values = true)]
    param: Vec<String>,
}

impl Where {
    pub fn is_given(&self) -> bool {
        self.sql.is_some()
    }

    pub fn condition(&self) -> Result<Option<Condition>> {
        let params: Vec<_> = self.param.iter().cloned().map(Parameter::untyped).collect();
        self.sql.as_deref().map(|sql| Condition::parse_with(sql, &params)).transpose()
    }
}
