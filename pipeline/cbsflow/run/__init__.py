"""What the Snakefile calls: the layout of a study, the job runner and the analysis stages."""
