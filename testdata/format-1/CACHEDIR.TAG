Signature: 8a477f597d28d172789f06886806bc55
# fcache made this directory. Backup tools may skip it: https://bford.info/cachedir/
