#!/usr/bin/env bash
# Turns what bats gives to a formatter into the form of tap/wire.rs.
#
# bats is told to show the output of passing tests, because a test may declare a secret there.
# Nothing else of that output is passed on, unless the user has asked for it too.

# bats fails a test that is interrupted, and shows its output. To the runner that test never finishes.
is_stopped=no
trap 'is_stopped=yes' INT TERM
shows_passing_output=no
tag=$'\x1e\x1f'
# The latest test: its id for the runner, its number and name, and how far it is.
id=0 number='' name='' state=none

finish() {
    printf '%s{"finish":{"id":%d,"how":"%s"}}\n' "$tag" "$id" "$1"
}

end_test() {
    [[ $state == failed ]] && finish ended
    state=none
}

begin() {
    if [[ $state == running && $1 == "$number" ]]; then
        printf '%s%d=not ok %s %s\n' "$tag" "$id" "$number" "$name"
        finish retried
    fi
    end_test
    id=$((id + 1)) number=$1 name=$2 state=running
    local json=${name//\\/\\\\}
    json=${json//\"/\\\"}
    printf '%s{"declare":{"id":%d,"kind":"harness","name":"%s"}}\n' "$tag" "$id" "${json//[[:cntrl:]]/ }"
    printf '%s{"start":{"id":%d}}\n' "$tag" "$id"
}

printf '%s{"hello":2}\n' "$tag"
while IFS= read -r line || (($? > 128)) || [[ $line ]]; do
    [[ $is_stopped == yes && $state == running && $line == "not ok $number "* ]] && continue
    case $state:$line in
    *:'suite '*) ;;
    *:'begin '[0-9]*)
        line=${line#begin }
        begin "${line%% *}" "${line#* }"
        ;;
    *:'# ::add-mask::'*) printf '#@ %s\n' "${line#'# '}" ;;
    running:"ok $number "*)
        printf '%s%d=%s\n' "$tag" "$id" "$line"
        finish ended
        state=passed
        ;;
    running:"not ok $number "*)
        printf '%s%d=%s\n' "$tag" "$id" "$line"
        state=failed
        ;;
    running:'#@ '* | failed:'#'*) printf '%s%d=%s\n' "$tag" "$id" "$line" ;;
    running:*) printf '%s\n' "$line" ;;
    passed:'# '* | passed:'#') [[ $shows_passing_output == yes ]] && printf '%s\n' "$line" ;;
    # A point with no test, as for a setup_file that fails.
    *:'ok '[0-9]* | *:'not ok '[0-9]*)
        end_test
        printf '%s:%s\n' "$tag" "$line"
        ;;
    none:'1..'* | none:'#'*) printf '%s:%s\n' "$tag" "$line" ;;
    *) printf '%s\n' "$line" ;;
    esac
done
end_test
