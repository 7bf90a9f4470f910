//! Tests through the public API and the real command, in one binary so that they link once.

mod attributes;
mod baselines;
mod commands;
mod cpus;
mod data;
mod files;
mod findings;
mod golden;
mod halves;
mod ids;
mod inverted;
mod ivf;
mod join;
mod layers;
mod manual;
mod memory;
mod own_space;
mod processes;
mod recall;
mod searches;
mod support;
mod values;
