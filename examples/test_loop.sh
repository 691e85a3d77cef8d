#!/bin/sh
# A script in any language can loop on the runner's schedule, as each_iteration does in Rust:
#
#     runtests -p 10 --duration 2s examples/test_loop.sh

iteration() {
    if [ $(($1 + $1)) = $(($1 * 2)) ]; then echo "ok - doubles"; else echo "not ok - doubles"; fi
}

# The loop counts as one result line, which runtests adds.
echo 1..1
if [ -n "$RUNTESTS_LOOP" ]; then
    while echo '#@ next' && read -r n _ <"$RUNTESTS_LOOP" && [ "$n" != stop ]; do
        iteration "$n"
    done
else
    iteration 1
fi
