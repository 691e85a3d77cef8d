#!/bin/sh
# Any program that prints TAP is a script.

count=0

# check NAME COMMAND...
check() {
    name=$1
    shift
    count=$((count + 1))
    if "$@"; then echo "ok $count - $name"; else echo "not ok $count - $name"; fi
}

echo 1..2
check "the root folder is there" test -d /
check "sort puts 1 first" test "$(printf '2\n1\n' | sort | head -n 1)" = 1
