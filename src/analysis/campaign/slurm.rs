//! The job-array script that runs a campaign's shards on Slurm, and then merges them.

use std::path::Path;

use super::Plan;
use crate::text::shell_command;

/// `file` and `out` are as typed in the folder `here`, which the nodes must share, as they must `program`.
pub fn slurm_script(plan: &Plan, shards: u64, jobs: usize, [program, here, file, out]: [&Path; 4]) -> String {
    let text = |path: &Path| path.to_string_lossy().into_owned();
    let mut words = vec![text(program), "campaign".into(), text(file), format!("--out={}", text(out))];
    words.extend([format!("--runs={}", plan.runs), format!("--seed={}", plan.first_seed)]);
    words.extend(plan.request.set.iter().map(|assignment| format!("--set={assignment}")));
    words.extend(plan.request.allow_external.then(|| "--allow-external".into()));
    let (campaign, here, out) =
        (shell_command(words), shell_command([text(here)]), shell_command([text(out)]));
    format!(
        r#"#!/bin/sh
#SBATCH --job-name=airbench
#SBATCH --array=1-{shards}
#SBATCH --cpus-per-task={jobs}
#SBATCH --requeue
# Add your site's --partition, --account and --time above, then submit this file with sbatch.
# Submitting it again resumes the shards that did not finish.
# When the array has ended, merge the shards: sh THIS_FILE merge
cd {here} || exit 2
if [ "${{1:-}}" = merge ]; then
    exec {campaign} --merge={out}
fi
exec {campaign} --jobs="${{SLURM_CPUS_PER_TASK:-1}}" \
    --shard="${{SLURM_ARRAY_TASK_ID:?submit this file with sbatch}}/{shards}"
"#
    )
}
