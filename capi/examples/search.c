// Builds a small index in a new folder, searches it under a condition, and removes it again.
// docs/c.md has the commands that compile it.

#define _XOPEN_SOURCE 700
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "permidx.h"

static void check(permidx_status status) {
    if (status != PERMIDX_OK) {
        fprintf(stderr, "error: %s\n", permidx_error());
        exit(1);
    }
}

// Each article is a histogram: its counts of words about sport, politics and science.
static const struct {
    const char *name;
    float topics[3];
    int year;
} ARTICLES[] = {
    {"cup-final", {40, 1, 0}, 2024},
    {"doping-law", {12, 14, 9}, 2021},
    {"election", {0, 55, 2}, 2024},
    {"climate-bill", {0, 20, 25}, 2009},
};

static void build(const char *folder) {
    permidx_options *options;
    permidx_writer *writer;
    check(permidx_options_new(&options));
    check(permidx_options_set(options, "space", "js"));
    check(permidx_writer_create(folder, options, &writer));
    permidx_options_free(options);

    for (size_t at = 0; at < sizeof ARTICLES / sizeof *ARTICLES; at++) {
        permidx_id id = {.text = {ARTICLES[at].name, strlen(ARTICLES[at].name)}};
        permidx_object object = {.kind = PERMIDX_DENSE, .data = ARTICLES[at].topics, .len = 3};
        permidx_attribute year = {"year", {.type = PERMIDX_INTEGER, .integer = ARTICLES[at].year}};
        check(permidx_writer_add(writer, &id, &object, &year, 1, false, NULL));
    }
    check(permidx_writer_commit(writer));
    permidx_writer_free(writer);
}

static void search(const char *folder) {
    permidx_index *index;
    permidx_options *options;
    permidx_value since = {.type = PERMIDX_INTEGER, .integer = 2020};
    check(permidx_index_open(folder, NULL, &index));
    check(permidx_options_new(&options));
    check(permidx_options_set(options, "recall", "0.99"));
    check(permidx_options_where(options, "year >= ?", &since, 1));

    float topics[] = {1, 30, 20};
    permidx_object query = {.kind = PERMIDX_DENSE, .data = topics, .len = 3};
    permidx_results *results;
    const permidx_neighbor *nearest;
    size_t count;
    check(permidx_search(index, &query, 1, 2, options, &results));
    check(permidx_results_get(results, 0, &nearest, &count));
    for (size_t rank = 0; rank < count; rank++) {
        printf("%s\t%.3f\n", nearest[rank].id.text.data, nearest[rank].distance);
    }
    permidx_results_free(results);
    permidx_options_free(options);
    permidx_index_free(index);
}

static int remove_one(const char *path, const struct stat *file, int sort, struct FTW *walk) {
    (void)file, (void)sort, (void)walk;
    return remove(path);
}

int main(void) {
    char folder[] = "permidx-example-XXXXXX";
    if (!mkdtemp(folder)) {
        perror(folder);
        return 1;
    }
    build(folder);
    search(folder);
    return nftw(folder, remove_one, 4, FTW_DEPTH) != 0;
}
