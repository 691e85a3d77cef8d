# Gives one bats file what the suite's real setup_suite left behind, as hold.bats has saved it.

setup_suite() {
    local name
    for name in $(compgen -e); do
        case $name in
        BATS_* | RUNTESTS_* | CLEARTEST_* | SHELLOPTS | BASHOPTS | PWD | _) ;;
        *) unset "$name" ;;
        esac
    done
    source "${BASH_SOURCE[0]%/*}/state"
}
