package signals

import "syscall"

var all = [...]syscall.Signal{syscall.SIGINT, syscall.SIGTERM}
