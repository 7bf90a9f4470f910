//! Stops a command from overwriting its own input, or a file of an index.

use std::path::Path;

use same_file::Handle;

use crate::{Error, Result};

/// Whether `output` is the file `input` or is inside the folder `input`, after resolving links.
fn is_part_of(output: &Path, input: &Path) -> bool {
    if input == Path::new("-") {
        return matches!((Handle::stdin(), Handle::from_path(output)), (Ok(a), Ok(b)) if a == b);
    }
    let (output, input) = (output.canonicalize(), input.canonicalize());
    matches!((output, input), (Ok(output), Ok(input)) if output.starts_with(&input))
}

/// Fails if writing `output` would replace one of `inputs`, or a file of any index.
pub(super) fn check(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    let cause = if output == Path::new("-") || !output.is_file() {
        return Ok(());
    } else if output.extension().is_some_and(|extension| extension == "pidx") {
        "it is a file of an index"
    } else if inputs.into_iter().any(|input| is_part_of(output, input.as_ref())) {
        "the command reads it"
    } else {
        return Ok(());
    };
    let name = output.display();
    Err(Error::Setting(format!("will not overwrite {name}, because {cause}; choose another name")))
}

/// Fails if two outputs are the same file, or if an output would replace a file of an index.
pub(super) fn check_distinct(outputs: &[&Path]) -> Result<()> {
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    for (at, &output) in outputs.iter().enumerate() {
        check(output, &outputs[..0])?;
        let is_stream = output == Path::new("-") || output.metadata().is_ok_and(|it| !it.is_file());
        if !is_stream && outputs[..at].iter().any(|other| resolved(other) == resolved(output)) {
            let problem =
                format!("{} is named for two outputs; give each its own file", output.display());
            return Err(Error::Setting(problem));
        }
    }
    Ok(())
}
