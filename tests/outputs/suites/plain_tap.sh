echo 1..6
echo ok 1 - passes
echo 'not ok 2 - fails'
printf '  ---\n  got: 1\n  expected: 2\n  ...\n'
echo 'ok 3 # SKIP not here'
echo 'not ok 4 - later # TODO not written'
echo '# Subtest: inner'
echo '    not ok 1 - deep'
echo '    1..1'
echo 'not ok 5 - inner'
echo 'some output'
