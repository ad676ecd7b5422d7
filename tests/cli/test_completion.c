/* The bash completion, given the words as bash cuts them. */
#include "../support/harness.h"

TEST(each_line_gets_its_completions) {
    static const char *const LINES[][2] = {
        {"--isa po", "portable"},
        {"--isa = po", "portable"},
        {"--isa =", "auto avx512 avx2 portable"},
        {"--isa=po", "--isa=portable"},
        {"--threads ''", ""},
        {"--p", "--profile"},
        {"dump --kind flush,fo", "flush,forget"},
        {"dump --kind = done,flush,t", "done,flush,transaction"},
        {"dump --kind=flush,fo", "--kind=flush,forget"},
        {"gen sm", "small"},
        {"gen --seed = 3 -o x sm", "small"},
        {"gen small sm", ""},
        {"gen --output = smo", "smoke.test (files)"},
        {"check --threads 2 smo", "smoke.test (files)"},
        {"dump -- --", "(files)"},
        {"smo", "smoke.test (files)"},
        {"du", "dump"},
        {"shell --sa", "--salvage"},
        {"shell --db sma", "small (files)"},
        {"sweep --protocol occ,om", "occ,omvcc"},
        {"run --ma", "--maintenance-threads"},
        {"run sm", ""},
        {"sweep --protocol to,wo", "to,wound-wait"},
        {"schedule --d", "--dot"},
        {"schedule a smo", "smoke.test (files)"},
        {"sweep --figure c", "cleanup"},
        {"sweep --budget 5 --f", "--figure"},
    };
    assert_prints(run("mkdir small; : >smoke.test"), "");
    write_file("complete",
               bytes_in(". $ROOT/scripts/completion.bash; compopt() { mark='(files)'; }\n"
                        "COMP_WORDS=(txval \"$@\") COMP_CWORD=$#; _txval\n"
                        "echo -n ${COMPREPLY[*]} $mark"));
    for (size_t i = 0; i < COUNT_OF(LINES); i++)
        assert_prints(run("bash complete %s", LINES[i][0]), LINES[i][1]);
    assert_prints(run("bash -c '. $ROOT/scripts/completion.bash; complete -p txval'"),
                  "complete -F _txval txval\n");
}
