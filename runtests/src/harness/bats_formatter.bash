#!/usr/bin/env bash
# Turns what bats gives to a formatter into TAP for runtests.
#
# bats is told to show the output of passing tests, because a test may declare a secret there.
# Nothing else of that output is passed on, unless the user has asked for it too.

trap '' INT
shows_passing_output=no
has_passed=no
while IFS= read -r line || [[ $line ]]; do
    case $line in
    'suite '*) continue ;;
    'begin '*)
        has_passed=no
        continue
        ;;
    'ok '*) has_passed=yes ;;
    'not ok '*) has_passed=no ;;
    '# ::add-mask::'*) line="#@ ${line#'# '}" ;;
    '# '* | '#') [[ $has_passed == yes && $shows_passing_output == no ]] && continue ;;
    esac
    printf '%s\n' "$line"
done
