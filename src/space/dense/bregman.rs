//! `kl`, `kl-right`, `kl-general` and `itakura-saito`.
//!
//! With the row on the left, each is a stored term of the row's own plus a dot product with
//! something made from the query, so scoring takes no logarithms.

use super::distance::space;
use super::measure::{BoundKind, Domain, Measure};
use super::storage::STORAGE;
use super::values::{padded, share_scale, shares, sum_of};
use crate::kernel::dense::{Formula, Trailer};
use crate::settings::{Field, Setting, Settings, Values};
use crate::space::definition::Definition;
use crate::space::distance::Proxy;
use crate::space::workload::Term;

const EPSILON: Setting = Setting::new(
    "epsilon",
    Values::Real(1e-30, 1.0),
    "1e-5",
    "What a share of 0 counts as where it would be divided by",
);

fn epsilon(settings: &Settings) -> f64 {
    f64::read(&EPSILON, settings)
}

pub(crate) const KL: Definition = Definition {
    name: "kl",
    summary: "Kullback-Leibler divergence between histograms: sum x ln(x/q)",
    aliases: &["kldivfast"],
    settings: &[EPSILON, STORAGE],
    make: |settings| space(Bregman::Kl { epsilon: epsilon(settings) }, settings),
};

pub(crate) const KL_RIGHT: Definition = Definition {
    name: "kl-right",
    summary: "kl with the query on the left: sum q ln(q/x)",
    aliases: &["kldivfastrq"],
    settings: &[EPSILON, STORAGE],
    make: |settings| space(Bregman::KlRight { epsilon: epsilon(settings) }, settings),
};

pub(crate) const KL_GENERAL: Definition = Definition {
    name: "kl-general",
    summary: "kl for positive vectors of any sum: sum x ln(x/q) - x + q",
    aliases: &["kldivgenfast"],
    settings: &[STORAGE],
    make: |settings| space(Bregman::General, settings),
};

pub(crate) const ITAKURA_SAITO: Definition = Definition {
    name: "itakura-saito",
    summary: "For positive vectors such as spectra: sum x/q - ln(x/q) - 1",
    aliases: &["itakurasaitofast"],
    settings: &[STORAGE],
    make: |settings| space(Bregman::ItakuraSaito, settings),
};

enum Bregman {
    Kl { epsilon: f64 },
    KlRight { epsilon: f64 },
    General,
    ItakuraSaito,
}

fn x_ln_x(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

impl Measure for Bregman {
    fn domain(&self) -> Domain {
        match self {
            Self::Kl { .. } | Self::KlRight { .. } => Domain::Histogram,
            Self::General | Self::ItakuraSaito => Domain::Positive,
        }
    }

    fn trailer(&self, row: &[f32]) -> Option<Trailer> {
        let scale = if self.domain() == Domain::Histogram { share_scale(row) } else { 1.0 };
        let own = match self {
            Self::Kl { .. } => sum_of(row, |x| x_ln_x(x * scale)),
            Self::KlRight { .. } => 0.0,
            Self::General => sum_of(row, |x| x_ln_x(x) - x),
            Self::ItakuraSaito => sum_of(row, |x| -x.ln() - 1.0),
        };
        Some(Trailer { scale, own })
    }

    fn formula(&self, query: &[f32]) -> Formula {
        let wide = query.iter().map(|&value| f64::from(value));
        let bilinear = |weights, bias| Formula::Bilinear { weights, offset: 0.0, bias };
        match *self {
            Self::Kl { epsilon } => {
                let scale = share_scale(query);
                let smoothed = wide.map(|q| if q > 0.0 { q * scale } else { epsilon });
                bilinear(padded(smoothed.map(|q| -q.ln())), 0.0)
            }
            Self::KlRight { epsilon } => {
                Formula::KlRight { shares: padded(shares(query)), epsilon: epsilon as f32 }
            }
            Self::General => bilinear(padded(wide.map(|q| -q.ln())), sum_of(query, |q| q)),
            Self::ItakuraSaito => bilinear(padded(wide.map(f64::recip)), sum_of(query, f64::ln)),
        }
    }

    fn term(&self) -> Term {
        if matches!(self, Self::KlRight { .. }) { Term::Logarithm } else { Term::Product }
    }

    fn bound(&self) -> Option<BoundKind> {
        matches!(self, Self::Kl { .. }).then_some(BoundKind::Bilinear)
    }

    fn proxy(&self) -> Proxy {
        Proxy::Loose
    }

    /// The coordinates in which the divergence between near points is squared L2: roots, or
    /// logarithms. But histograms have neighbours with many times their small shares, which KL
    /// charges more for than roots do. The power 3/8 lies between the two.
    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        match self {
            Self::Kl { .. } | Self::KlRight { .. } => {
                out.extend(shares(values).map(f32::sqrt).map(|root| (root * root.sqrt()).sqrt()))
            }
            Self::General => out.extend(values.iter().map(|value| value.sqrt())),
            Self::ItakuraSaito => out.extend(values.iter().map(|value| value.ln())),
        }
    }

    fn is_symmetric(&self) -> bool {
        false
    }

    fn is_squared(&self) -> bool {
        true
    }
}
