// Tests every function of the header, with valid and invalid calls. Writes to the working
// directory.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "permidx.h"

#define HOLDS(claim) holds(claim, #claim, __LINE__)
#define OK(call) HOLDS((call) == PERMIDX_OK)
#define FAILS(call, code, cause) HOLDS((call) == (code) && strstr(permidx_error(), cause))
#define INVALID(call, cause) FAILS(call, PERMIDX_INVALID, cause)
#define COUNT(array) (sizeof(array) / sizeof *(array))

static void holds(bool claim, const char *spelled, int line) {
    if (!claim) {
        fprintf(stderr, "line %d: %s\nthe last error: %s\n", line, spelled, permidx_error());
        _exit(1);
    }
}

static permidx_options *with(const char *name, const char *value) {
    permidx_options *options;
    OK(permidx_options_new(&options));
    OK(permidx_options_set(options, name, value));
    return options;
}

static permidx_writer *create(const char *folder, const char *space) {
    permidx_options *options = with("space", space);
    permidx_writer *writer;
    OK(permidx_writer_create(folder, options, &writer));
    permidx_options_free(options);
    return writer;
}

static permidx_index *finish(const char *folder, permidx_writer *writer) {
    permidx_index *index;
    OK(permidx_writer_commit(writer));
    permidx_writer_free(writer);
    OK(permidx_index_open(folder, NULL, &index));
    return index;
}

static permidx_object dense(const float *values, size_t len) {
    return (permidx_object){.kind = PERMIDX_DENSE, .data = values, .len = len};
}

static uint64_t nearest(permidx_index *index, permidx_object query, permidx_options *options) {
    permidx_results *results;
    const permidx_neighbor *found;
    size_t count;
    OK(permidx_search(index, &query, 1, 1, options, &results));
    OK(permidx_results_get(results, 0, &found, &count));
    uint64_t number = count ? found->id.number : UINT64_MAX;
    permidx_results_free(results);
    return number;
}

// The objects 0, 1, 2 and so on along a line, each with its number as the attribute `n`.
static permidx_writer *line(const char *folder, int count) {
    permidx_writer *writer = create(folder, "l2");
    for (int at = 0; at < count; at++) {
        float values[] = {(float)at, 0};
        permidx_object object = dense(values, 2);
        permidx_attribute n = {"n", {.type = PERMIDX_INTEGER, .integer = at}};
        uint64_t number;
        OK(permidx_writer_add(writer, NULL, &object, &n, 1, false, &number));
        HOLDS(number == (uint64_t)at);
    }
    return writer;
}

static void every_kind_comes_back_and_finds_itself(void) {
    float floats[] = {1, 2, 3, 0.5f, 7, 0.25f};
    uint32_t members[] = {3, 70, 900, 1000};
    uint8_t bits[] = {0xa0, 0x40, 0x80};
    struct {
        const char *space;
        permidx_object objects[2];
        size_t bytes;
    } cases[] = {
        {"l2", {dense(floats, 2), dense(floats + 2, 2)}, 8},
        {"sparse-cosine",
         {{PERMIDX_SPARSE, floats, 1, members, 0}, {PERMIDX_SPARSE, floats, 2, members + 1, 0}}, 8},
        {"jaccard", {{PERMIDX_SET, NULL, 0, NULL, 0}, {PERMIDX_SET, members, 4, NULL, 0}}, 16},
        {"hamming", {{PERMIDX_BITS, bits, 10, NULL, 0}, {PERMIDX_BITS, bits + 1, 10, NULL, 0}}, 2},
        {"leven", {{PERMIDX_STRING, "a", 1, NULL, 0}, {PERMIDX_STRING, "é\0z", 4, NULL, 0}}, 4},
        {"sqfd",
         {{PERMIDX_SIGNATURE, floats, 3, NULL, 2}, {PERMIDX_SIGNATURE, floats, 6, NULL, 2}}, 24},
    };
    for (size_t at = 0; at < COUNT(cases); at++) {
        const permidx_object *objects = cases[at].objects;
        permidx_writer *writer = create(cases[at].space, cases[at].space);
        OK(permidx_writer_add(writer, NULL, &objects[0], NULL, 0, false, NULL));
        OK(permidx_writer_add(writer, NULL, &objects[1], NULL, 0, false, NULL));
        permidx_index *index = finish(cases[at].space, writer);
        permidx_results *results;
        permidx_record *record;
        OK(permidx_search(index, objects, 2, 5, NULL, &results));
        OK(permidx_get(index, &(permidx_id){.number = 1}, &record));
        permidx_index_free(index);

        const permidx_neighbor *found;
        size_t count;
        OK(permidx_results_get(results, 1, &found, &count));
        HOLDS(count == 2 && found[0].id.number == 1 && !found[0].id.text.data);
        HOLDS(found[0].distance < 1e-3 && found[1].distance > 1e-3);
        INVALID(permidx_results_get(results, 2, &found, &count), "no query 2");
        permidx_object got;
        OK(permidx_record_get(record, &got, NULL, NULL));
        HOLDS(got.kind == objects[1].kind && got.len == objects[1].len);
        HOLDS(got.features == objects[1].features);
        HOLDS(!memcmp(got.data, objects[1].data, cases[at].bytes));
        HOLDS(got.kind != PERMIDX_SPARSE || got.indices[1] == 900);
        permidx_record_free(record);
        permidx_results_free(results);
    }
}

static void every_type_of_value_comes_back(void) {
    permidx_text tags[] = {{"a", 1}, {"b\0c", 3}};
    permidx_attribute given[] = {
        {"none", {.type = PERMIDX_NULL}},
        {"integer", {.type = PERMIDX_INTEGER, .integer = INT64_MIN}},
        {"float", {.type = PERMIDX_FLOAT, .real = 0.1}},
        {"boolean", {.type = PERMIDX_BOOLEAN, .integer = 1}},
        {"text", {.type = PERMIDX_TEXT, .text = {"O'Neil", 6}}},
        {"time", {.type = PERMIDX_TIME, .integer = -1, .nanos = 7}},
        {"tags", {.type = PERMIDX_TAGS, .tags = tags, .tag_count = 2}},
    };
    permidx_writer *writer = create("values", "l2");
    permidx_id id = {.text = {"é", 2}};
    permidx_object object = dense((float[]){1}, 1);
    OK(permidx_writer_add(writer, &id, &object, given, COUNT(given), false, NULL));
    permidx_index *index = finish("values", writer);
    permidx_record *record;
    const permidx_attribute *got;
    size_t count;
    OK(permidx_get(index, &id, &record));
    OK(permidx_record_get(record, NULL, &got, &count));
    HOLDS(count == COUNT(given));
    for (size_t at = 0; at < count; at++) {
        permidx_value own = got[at].value, wanted = given[at].value;
        HOLDS(!strcmp(got[at].name, given[at].name) && own.type == wanted.type);
        HOLDS(own.integer == wanted.integer && own.nanos == wanted.nanos &&
              own.real == wanted.real);
    }
    HOLDS(!strcmp(got[4].value.text.data, "O'Neil") && got[6].value.tag_count == 2);
    HOLDS(got[6].value.tags[1].len == 3 && !memcmp(got[6].value.tags[1].data, "b\0c", 4));
    permidx_record_free(record);
    permidx_index_free(index);
}

static void changes_show_after_commit_and_refresh(void) {
    permidx_index *index = finish("changes", line("changes", 10));
    permidx_options *options = with("exact", "true");
    permidx_value least = {.type = PERMIDX_FLOAT, .real = 2.5};
    permidx_object origin = dense((float[]){0, 0}, 2);
    OK(permidx_options_where(options, "n > ?", &least, 1));
    HOLDS(nearest(index, origin, options) == 3);

    permidx_writer *writer, *second;
    permidx_id nine = {.number = 9};
    bool answer;
    uint64_t count;
    OK(permidx_writer_open("changes", NULL, &writer));
    FAILS(permidx_writer_open("changes", NULL, &second), PERMIDX_LOCKED, "another writer");
    FAILS(permidx_writer_add(writer, &nine, &origin, NULL, 0, false, NULL), PERMIDX_EXISTS, "9");
    OK(permidx_writer_add(writer, &nine, &origin, NULL, 0, true, NULL));
    OK(permidx_writer_delete(writer, &(permidx_id){.text = {"3", 1}}, &answer));
    OK(permidx_writer_delete_where(writer, "n < ?", &least, 1, &count));
    HOLDS(!second && answer && count == 3);
    OK(permidx_writer_compact(writer));
    OK(permidx_writer_commit(writer));
    HOLDS(nearest(index, origin, NULL) == 0);
    OK(permidx_index_refresh(index, &answer));
    OK(permidx_index_count(index, &count));
    HOLDS(answer && count == 6);
    HOLDS(nearest(index, origin, NULL) == 9 && nearest(index, origin, options) == 4);
    OK(permidx_options_set(options, "radius", "3.5"));
    HOLDS(nearest(index, origin, options) == UINT64_MAX);
    permidx_record *record;
    FAILS(permidx_get(index, &(permidx_id){.number = 3}, &record), PERMIDX_NOT_FOUND, "\"3\"");
    permidx_options_free(options);
    permidx_writer_free(writer);
    permidx_index_free(index);
}

static void merges_wait_for_maintain_and_a_reader_follows(void) {
    permidx_index_free(finish("living", line("living", 10)));
    permidx_options *manual = with("maintenance", "manual"), *live = with("refresh", "0");
    permidx_options *background = with("maintenance", "background");
    permidx_options *wrong = with("maintenance", "manuel");
    permidx_object far = dense((float[]){50, 0}, 2);
    permidx_index *index;
    permidx_writer *writer;
    bool has_changed;
    OK(permidx_index_open("living", live, &index));
    INVALID(permidx_writer_open("living", wrong, &writer), "mean \"manual\"");
    INVALID(permidx_maintain("living", manual), "maintenance");
    for (int turn = 0; turn < 3; turn++) {
        OK(permidx_writer_open("living", turn < 2 ? manual : background, &writer));
        for (int at = 0; at < 100; at++) {
            OK(permidx_writer_add(writer, NULL, &far, NULL, 0, false, NULL));
        }
        OK(permidx_writer_commit(writer));
        HOLDS(nearest(index, far, NULL) == 10);
        if (turn > 0) {
            OK(permidx_writer_maintain(writer));
        }
        permidx_writer_free(writer);
        if (turn == 0) {
            OK(permidx_maintain("living", NULL));
        }
        // A merge is a commit of its own. In the background, it may have come before the search.
        OK(permidx_index_refresh(index, &has_changed));
        HOLDS(has_changed || turn == 2);
    }
    INVALID(permidx_writer_maintain(NULL), "writer");
    permidx_index_free(index);
    permidx_options *all[] = {manual, live, background, wrong};
    for (size_t at = 0; at < COUNT(all); at++) {
        permidx_options_free(all[at]);
    }
}

// The value of the attribute `name` in a record.
static permidx_value fact(permidx_record *record, const char *name) {
    const permidx_attribute *all;
    size_t count, at = 0;
    OK(permidx_record_get(record, NULL, &all, &count));
    while (at < count && strcmp(all[at].name, name)) {
        at++;
    }
    HOLDS(at < count);
    return all[at].value;
}

// Adds each id to a sum, or in a join the attribute of its first neighbour. Stops above 1,000.
static bool add_up(void *sum, const permidx_id *id, const permidx_results *results) {
    const permidx_attribute *shown = NULL;
    size_t count;
    if (results) {
        OK(permidx_results_attributes(results, 0, 0, &shown, &count));
    }
    return (*(int64_t *)sum += shown ? shown->value.integer : (int64_t)id->number) <= 1000;
}

static void an_application_gets_what_it_needs(void) {
    permidx_writer *writer = line("application", 6);
    permidx_attribute body = {"body", {.type = PERMIDX_TEXT, .text = {"a\0b", 3}}};
    permidx_attribute low = {"low", {.type = PERMIDX_BOOLEAN, .integer = 1}};
    permidx_value three = {.type = PERMIDX_INTEGER, .integer = 3};
    permidx_id ids[] = {{.number = 3}, {.number = 9}};
    uint64_t count;
    OK(permidx_writer_declare(writer, "body", "document"));
    INVALID(permidx_writer_declare(writer, "body", "blob"), "document");
    OK(permidx_writer_update(writer, &ids[0], &body, 1));
    FAILS(permidx_writer_update(writer, &ids[1], &body, 1), PERMIDX_NOT_FOUND, "9");
    OK(permidx_writer_update_where(writer, "n < ?", &three, 1, &low, 1, &count));
    HOLDS(count == 3);
    permidx_index *index = finish("application", writer), *copy;

    permidx_record *info, *schema;
    OK(permidx_index_info(index, &info));
    OK(permidx_index_schema(index, &schema));
    HOLDS(fact(info, "dimensions").integer == 2 && !strcmp(fact(info, "space").text.data, "l2"));
    HOLDS(!strcmp(fact(schema, "body").text.data, "document"));
    permidx_record_free(info);
    permidx_record_free(schema);

    permidx_options *options = with("group-by", "low");
    permidx_object origin = dense((float[]){0, 0}, 2);
    permidx_results *results;
    const permidx_attribute *shown;
    size_t shown_count;
    OK(permidx_options_set(options, "offset", "1"));
    OK(permidx_options_show(options, "n"));
    OK(permidx_options_show(options, "body"));
    OK(permidx_search(index, &origin, 1, 2, options, &results));
    OK(permidx_results_attributes(results, 0, 0, &shown, &shown_count));
    HOLDS(shown_count == 2 && shown[0].value.integer == 3 && !memcmp(shown[1].value.text.data, "a\0b", 4));
    INVALID(permidx_results_attributes(results, 0, 2, &shown, &shown_count), "neighbour 2");
    permidx_results_free(results);
    OK(permidx_options_ids(options, ids, COUNT(ids), false));
    HOLDS(nearest(index, origin, options) == 4);
    OK(permidx_options_where(options, "n > 0 AND low IS NULL", NULL, 0));
    HOLDS(nearest(index, origin, options) == 5);
    permidx_options_free(options);

    int64_t all = 0, some = 0, stopped = 1000, joined = 0;
    options = with("exact", "true");
    OK(permidx_options_show(options, "n"));
    OK(permidx_index_ids(index, NULL, NULL, 0, add_up, &all));
    OK(permidx_index_ids(index, "n > ?", &three, 1, add_up, &some));
    OK(permidx_index_ids(index, NULL, NULL, 0, add_up, &stopped));
    OK(permidx_join(index, 1, options, add_up, &joined));
    OK(permidx_index_count_where(index, "low", NULL, 0, &count));
    HOLDS(all == 15 && some == 9 && stopped == 1001 && joined == 11 && count == 3);
    INVALID(permidx_join(index, 1, options, NULL, NULL), "visitor");
    INVALID(permidx_index_backup(index, "application copy", options), "exact");
    permidx_options_free(options);

    OK(permidx_index_backup(index, "application copy", NULL));
    FAILS(permidx_index_backup(index, "application", NULL), PERMIDX_EXISTS, "not a backup");
    OK(permidx_index_open("application copy", NULL, &copy));
    HOLDS(nearest(copy, origin, NULL) == 0);
    permidx_index_free(copy);
    permidx_index_free(index);
}

static bool until_the_commit(void *context, const char *stage, uint64_t done, uint64_t total) {
    HOLDS(!context && (done <= total || !total));
    return strcmp(stage, "committing");
}

static void a_progress_function_cancels(void) {
    permidx_index *index = finish("cancelled", line("cancelled", 3));
    permidx_options *options;
    permidx_writer *writer;
    OK(permidx_options_new(&options));
    OK(permidx_options_progress(options, until_the_commit, NULL));
    FAILS(permidx_index_backup(index, "cancelled copy", options), PERMIDX_CANCELLED, "cancelled");
    OK(permidx_options_set(options, "memory", "4G"));
    OK(permidx_writer_open("cancelled", options, &writer));
    FAILS(permidx_writer_commit(writer), PERMIDX_CANCELLED, "cancelled");
    FAILS(permidx_writer_commit(writer), PERMIDX_WRITER_ENDED, "failed earlier");
    permidx_writer_free(writer);
    permidx_options_free(options);
    permidx_index_free(index);
}

static float length_gap(void *scale, const permidx_object *stored, const permidx_object *query) {
    return *(float *)scale * fabsf((float)stored->len - (float)query->len);
}

static void a_callback_is_the_distance(void) {
    static char bytes[400];
    float scale = 2;
    permidx_options *building = with("method", "graph"), *opening = with("preload", "true");
    OK(permidx_options_distance(building, "gap", PERMIDX_BYTES, length_gap, &scale));
    OK(permidx_options_distance(opening, "gap", PERMIDX_BYTES, length_gap, &scale));
    permidx_writer *writer;
    OK(permidx_writer_create("own", building, &writer));
    permidx_options_free(building);
    permidx_object object = {.kind = PERMIDX_BYTES, .data = bytes};
    for (; object.len < 300; object.len++) {
        OK(permidx_writer_add(writer, NULL, &object, NULL, 0, false, NULL));
    }
    OK(permidx_writer_commit(writer));
    permidx_writer_free(writer);
    permidx_index *index;
    INVALID(permidx_index_open("own", NULL, &index), "gap");
    OK(permidx_index_open("own", opening, &index));
    permidx_options_free(opening);
    object.len = 123;
    HOLDS(nearest(index, object, NULL) == 123);
    permidx_index_free(index);
}

static void *search_and_refresh(void *index) {
    HOLDS(!*permidx_error());
    for (int turn = 0; turn < 50; turn++) {
        HOLDS(nearest(index, dense((float[]){4.1f, 0}, 2), NULL) == 4);
        OK(permidx_index_refresh(index, NULL));
    }
    return NULL;
}

static void threads_share_an_index_but_no_message(void) {
    permidx_writer *writer = line("threads", 30);
    permidx_index *index;
    OK(permidx_writer_commit(writer));
    OK(permidx_index_open("threads", NULL, &index));
    pthread_t threads[3];
    for (size_t at = 0; at < COUNT(threads); at++) {
        HOLDS(!pthread_create(&threads[at], NULL, search_and_refresh, index));
    }
    for (uint64_t number = 20; number < 30; number++) {
        OK(permidx_writer_delete(writer, &(permidx_id){.number = number}, NULL));
        OK(permidx_writer_commit(writer));
    }
    for (size_t at = 0; at < COUNT(threads); at++) {
        HOLDS(!pthread_join(threads[at], NULL));
    }
    permidx_writer_free(writer);
    permidx_index_free(index);
}

static pthread_t adding_thread;
static _Atomic int calls_here, calls_elsewhere;

static float count_calls(void *context, const permidx_object *stored, const permidx_object *query) {
    (void)context;
    pthread_equal(pthread_self(), adding_thread) ? calls_here++ : calls_elsewhere++;
    return fabsf(*(const float *)stored->data - *(const float *)query->data);
}

static long waits(void) {
    struct rusage usage;
    HOLDS(!getrusage(RUSAGE_SELF, &usage));
    return usage.ru_nvcsw;
}

// An add that ran on another thread would make its caller wait, and the system counts such waits.
static void adds_stay_on_their_thread_until_the_memory_is_full(const char *folder) {
    permidx_options *options = with("memory", "1048576");
    OK(permidx_options_set(options, "method", "vptree"));
    OK(permidx_options_distance(options, "calls", PERMIDX_DENSE, count_calls, NULL));
    permidx_writer *writer;
    OK(permidx_writer_create(folder, options, &writer));
    adding_thread = pthread_self();
    calls_here = calls_elsewhere = 0;
    long before = waits();
    for (int at = 0; !calls_elsewhere; at++) {
        permidx_object object = dense((float[32]){(float)at}, 32);
        OK(permidx_writer_add(writer, NULL, &object, NULL, 0, false, NULL));
        HOLDS(!calls_here &&
              (at != 200 || waits() - before < 100 + 4 * sysconf(_SC_NPROCESSORS_ONLN)));
    }
    permidx_writer_free(writer);
    permidx_options_free(options);
}

#ifdef __GLIBC__
// This definition overrides the system's, so the library calls it.
static bool refuses_threads;

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *arg) {
    int (*create)(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
    *(void **)&create = dlsym(RTLD_NEXT, "pthread_create");
    return refuses_threads ? EAGAIN : create(thread, attributes, run, arg);
}

// This test must run before any call has started the library's threads.
static void threads_that_cannot_start_are_tried_again(void) {
    permidx_writer *writer = create("refused", "l2");
    permidx_object object = dense((float[]){7, 0}, 2);
    refuses_threads = true;
    FAILS(permidx_writer_add(writer, NULL, &object, NULL, 0, false, NULL), PERMIDX_IO, "threads");
    FAILS(permidx_writer_commit(writer), PERMIDX_IO, "threads");
    refuses_threads = false;
    OK(permidx_writer_add(writer, NULL, &object, NULL, 0, false, NULL));
    permidx_index *index = finish("refused", writer);
    HOLDS(nearest(index, object, NULL) == 0);
    permidx_index_free(index);
}
#endif

static void a_forked_child_builds_and_searches_but_leaves_its_parents_writer(void) {
    permidx_writer *inherited = line("parent", 2);
    OK(permidx_writer_commit(inherited));
    pid_t child = fork();
    if (child == 0) {
        alarm(600); // Without threads it would wait for ever.
        FAILS(permidx_writer_commit(inherited), PERMIDX_WRITER_ENDED, "process");
        permidx_writer_free(inherited);
        adds_stay_on_their_thread_until_the_memory_is_full("adds of the child");
        permidx_index *index = finish("child", line("child", 300));
        permidx_object queries[64];
        float values[] = {7, 0};
        for (size_t at = 0; at < COUNT(queries); at++) {
            queries[at] = dense(values, 2);
        }
        permidx_results *results;
        OK(permidx_search(index, queries, COUNT(queries), 1, NULL, &results));
        permidx_results_free(results);
        permidx_index_free(index);
        // At an exit, a leak checker would miss the parent's threads, which point to their memory.
        HOLDS(execlp("true", "true", (char *)NULL) != -1);
    }
    int status;
    HOLDS(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    permidx_writer_free(inherited);
}

static float holds_null_if_empty(void *context, const permidx_object *a, const permidx_object *b) {
    (void)context;
    HOLDS(!a->len && !a->data && !a->indices && !b->data && !b->indices);
    return 1;
}

static void empty_arrays_are_null(void) {
    permidx_kind kinds[] = {PERMIDX_SPARSE, PERMIDX_SET, PERMIDX_STRING, PERMIDX_BYTES};
    for (size_t at = 0; at < COUNT(kinds); at++) {
        permidx_options *options = with("force", "true"), *opening = with("preload", "true");
        OK(permidx_options_distance(options, "null", kinds[at], holds_null_if_empty, NULL));
        OK(permidx_options_distance(opening, "null", kinds[at], holds_null_if_empty, NULL));
        permidx_writer *writer;
        permidx_index *index;
        permidx_object empty = {.kind = kinds[at]}, got;
        permidx_attribute tags = {"tags", {.type = PERMIDX_TAGS}};
        OK(permidx_writer_create("empty", options, &writer));
        OK(permidx_writer_add(writer, NULL, &empty, &tags, at % 2, false, NULL));
        OK(permidx_writer_commit(writer));
        OK(permidx_index_open("empty", opening, &index));

        permidx_record *record;
        const permidx_attribute *attributes;
        size_t count;
        OK(permidx_get(index, &(permidx_id){0}, &record));
        OK(permidx_record_get(record, &got, &attributes, &count));
        HOLDS(!got.data && !got.indices && count == at % 2);
        HOLDS(count ? attributes->value.type == PERMIDX_TAGS && !attributes->value.tags
                    : !attributes);

        permidx_options *near = with("radius", "0.5");
        permidx_results *results;
        const permidx_neighbor *found;
        OK(permidx_search(index, &empty, 1, 1, near, &results));
        OK(permidx_results_get(results, 0, &found, &count));
        HOLDS(!count && !found);
        permidx_results_free(results);
        permidx_record_free(record);
        permidx_index_free(index);
        permidx_writer_free(writer);
        permidx_options_free(near);
        permidx_options_free(opening);
        permidx_options_free(options);
    }
}

static void a_misspelt_name_gets_a_suggestion(void) {
    const char *wrong[][3] = {
        {"space", "cosin", "mean \"cosine\""},
        {"spcae", "l2", "mean \"space\""},
    };
    for (size_t at = 0; at < COUNT(wrong); at++) {
        permidx_options *options = with(wrong[at][0], wrong[at][1]);
        permidx_writer *writer;
        INVALID(permidx_writer_create("misspelt", options, &writer), wrong[at][2]);
        permidx_options_free(options);
    }
    permidx_index *index = finish("alias", create("alias", "euclidean"));
    permidx_options *options = with("raduis", "1");
    permidx_results *results;
    INVALID(permidx_search(index, NULL, 0, 1, options, &results), "mean \"radius\"");
    permidx_options_free(options);
    permidx_index_free(index);
}

static permidx_index *late_index;

// The effort makes it a search of the graph, which keeps scratch space for each thread.
static void search_late(void *index) {
    permidx_options *options = with("effort", "20");
    permidx_object queries[] = {dense((float[]){7, 0}, 2), dense((float[]){8, 0}, 2)};
    permidx_results *results;
    HOLDS(nearest(index, queries[0], options) == 7);
    OK(permidx_search(index, queries, COUNT(queries), 1, options, &results));
    permidx_results_free(results);
    INVALID(permidx_search(index, queries, 1, 0, options, &results), "k is 0");
    permidx_options_free(options);
}

static void *search_now_and_in_a_destructor(void *key) {
    search_late(late_index);
    HOLDS(!pthread_setspecific(*(pthread_key_t *)key, late_index));
    return NULL;
}

static void search_at_exit(void) {
    search_late(late_index);
    permidx_index_free(late_index);
}

static void a_thread_or_a_process_that_is_ending_can_search(void) {
    permidx_options *options = with("space", "l2");
    OK(permidx_options_set(options, "method", "graph"));
    permidx_writer *writer;
    OK(permidx_writer_create("ending", options, &writer));
    permidx_options_free(options);
    for (int at = 0; at < 300; at++) {
        permidx_object object = dense((float[]){(float)at, 0}, 2);
        OK(permidx_writer_add(writer, NULL, &object, NULL, 0, false, NULL));
    }
    late_index = finish("ending", writer);
    pthread_key_t key;
    pthread_t thread;
    HOLDS(!pthread_key_create(&key, search_late));
    HOLDS(!pthread_create(&thread, NULL, search_now_and_in_a_destructor, &key));
    HOLDS(!pthread_join(thread, NULL));
    search_late(late_index);
    HOLDS(!atexit(search_at_exit));
}

static void null_pointers_give_codes(void) {
    permidx_writer *writer = line("nulls", 1), *no_writer = writer;
    permidx_index *index = finish("nulls", writer), *no_index;
    OK(permidx_writer_open("nulls", NULL, &writer));
    permidx_options *options = with("recall", "0.9");
    permidx_object object = dense((float[]){0, 0}, 2);
    permidx_id id = {.number = 0};
    permidx_results *results;
    permidx_record *record;
    const permidx_neighbor *found;
    size_t size;
    uint64_t count;
    permidx_status statuses[] = {
        permidx_options_new(NULL),
        permidx_options_set(NULL, "a", "b"),
        permidx_options_set(options, NULL, "b"),
        permidx_options_set(options, "a", NULL),
        permidx_options_where(NULL, "n = 1", NULL, 0),
        permidx_options_where(options, NULL, NULL, 0),
        permidx_options_where(options, "n = ?", NULL, 1),
        permidx_options_distance(NULL, "gap", PERMIDX_BYTES, length_gap, NULL),
        permidx_options_distance(options, NULL, PERMIDX_BYTES, length_gap, NULL),
        permidx_options_distance(options, "gap", PERMIDX_BYTES, NULL, NULL),
        permidx_writer_create(NULL, options, &no_writer),
        permidx_writer_create("new", NULL, &no_writer),
        permidx_writer_create("new", options, NULL),
        permidx_writer_open(NULL, NULL, &no_writer),
        permidx_writer_add(NULL, NULL, &object, NULL, 0, false, NULL),
        permidx_writer_add(writer, NULL, NULL, NULL, 0, false, NULL),
        permidx_writer_add(writer, NULL, &object, NULL, 1, false, NULL),
        permidx_writer_add(writer, NULL, &object, &(permidx_attribute){0}, 1, false, NULL),
        permidx_writer_add(writer, NULL, &object, NULL, 0, true, NULL),
        permidx_writer_delete(NULL, &id, NULL),
        permidx_writer_delete(writer, NULL, NULL),
        permidx_writer_delete(writer, &(permidx_id){.text = {NULL, 3}}, NULL),
        permidx_writer_delete_where(NULL, "n = 1", NULL, 0, NULL),
        permidx_writer_delete_where(writer, NULL, NULL, 0, NULL),
        permidx_writer_compact(NULL),
        permidx_writer_commit(NULL),
        permidx_index_open(NULL, NULL, &no_index),
        permidx_index_open("nulls", NULL, NULL),
        permidx_index_refresh(NULL, NULL),
        permidx_index_count(NULL, &count),
        permidx_index_count(index, NULL),
        permidx_index_verify(NULL),
        permidx_search(NULL, &object, 1, 1, NULL, &results),
        permidx_search(index, NULL, 1, 1, NULL, &results),
        permidx_search(index, &object, 1, 1, NULL, NULL),
        permidx_results_get(NULL, 0, &found, &size),
        permidx_get(NULL, &id, &record),
        permidx_get(index, NULL, &record),
        permidx_get(index, &id, NULL),
        permidx_record_get(NULL, NULL, NULL, NULL),
    };
    for (size_t at = 0; at < COUNT(statuses); at++) {
        HOLDS(statuses[at] == PERMIDX_INVALID);
    }
    HOLDS(!no_writer && !no_index && !results && !record);
    permidx_writer_free(NULL);
    permidx_index_free(NULL);
    permidx_options_free(NULL);
    permidx_results_free(NULL);
    permidx_record_free(NULL);
    permidx_options_free(options);
    permidx_index_free(index);
    index = finish("nulls", writer);
    OK(permidx_index_count(index, &count));
    HOLDS(count == 1);
    permidx_index_free(index);
}

static void bad_lengths_and_values_give_codes(void) {
    permidx_index *index = finish("lengths", line("lengths", 3));
    float values[] = {0, 0, NAN};
    permidx_results *results;
    struct {
        permidx_object query;
        const char *cause;
    } cases[] = {
        {dense(values, 0), "2 dimensions"},
        {dense(values, 1), "2 dimensions"},
        {dense(values + 1, 2), "NaN"},
        {dense(values, SIZE_MAX), "length"},
        {dense(NULL, 2), "null"},
        {{PERMIDX_DENSE, (char *)values + 1, 2, NULL, 0}, "aligned"},
        {{0, values, 2, NULL, 0}, "kind"},
        {{PERMIDX_SPARSE, values, 2, NULL, 0}, "indices"},
        {{PERMIDX_BITS, values, SIZE_MAX, NULL, 0}, "length"},
        {{PERMIDX_STRING, "\xff", 1, NULL, 0}, "UTF-8"},
        {{PERMIDX_SIGNATURE, values, 2, NULL, SIZE_MAX}, "signature"},
    };
    for (size_t at = 0; at < COUNT(cases); at++) {
        INVALID(permidx_search(index, &cases[at].query, 1, 1, NULL, &results), cases[at].cause);
    }
    permidx_object query = dense(values, 2);
    INVALID(permidx_search(index, &query, SIZE_MAX, 1, NULL, &results), "length");
    INVALID(permidx_search(index, &query, 1, 0, NULL, &results), "k is 0");
    const char *wrong[][2] = {{"recall", "2"}, {"recall", "0,9"}, {"exact", "1"}, {"recal", "1"}};
    for (size_t at = 0; at < COUNT(wrong); at++) {
        permidx_options *options = with(wrong[at][0], wrong[at][1]);
        permidx_index *other;
        INVALID(permidx_search(index, &query, 1, 1, options, &results), wrong[at][0]);
        INVALID(permidx_index_open("lengths", options, &other), wrong[at][0]);
        INVALID(permidx_options_where(options, "n =", NULL, 0), "condition");
        permidx_value of_a_kind = {.type = PERMIDX_STRING};
        INVALID(permidx_options_where(options, "n = ?", &of_a_kind, 1), "type");
        permidx_options_free(options);
    }
    permidx_index_free(index);
}

static void a_setting_that_only_the_build_refuses_ends_the_writer(void) {
    permidx_options *options = with("space", "leven");
    OK(permidx_options_set(options, "method", "omedrank"));
    OK(permidx_options_set(options, "voters", "projections"));
    permidx_writer *writer;
    OK(permidx_writer_create("late", options, &writer));
    permidx_options_free(options);
    permidx_object word = {.kind = PERMIDX_STRING, .data = "a", .len = 1};
    for (int at = 0; at < 300; at++) { // Fewer would be scanned, whatever the method.
        OK(permidx_writer_add(writer, NULL, &word, NULL, 0, false, NULL));
    }
    FAILS(permidx_writer_commit(writer), PERMIDX_WRITER_ENDED, "needs vectors");
    FAILS(permidx_writer_commit(writer), PERMIDX_WRITER_ENDED, "failed earlier");
    permidx_writer_free(writer);
}

static void flip_byte(const char *path, long from_end) {
    FILE *file = fopen(path, "r+b");
    HOLDS(file && !fseek(file, -from_end, SEEK_END));
    int byte = fgetc(file);
    HOLDS(!fseek(file, -from_end, SEEK_END) && fputc(byte ^ 1, file) != EOF && !fclose(file));
}

static void damage_gives_codes(void) {
    permidx_index *index = finish("damage", line("damage", 20));
    OK(permidx_index_verify(index));
    permidx_index_free(index);
    flip_byte("damage/00000001.pidx", 1);
    OK(permidx_index_open("damage", NULL, &index));
    FAILS(permidx_index_verify(index), PERMIDX_DAMAGED, "00000001.pidx");
    permidx_index_free(index);

    permidx_writer *writer;
    OK(permidx_writer_open("damage", NULL, &writer));
    OK(permidx_writer_delete(writer, &(permidx_id){.number = 0}, NULL));
    FAILS(permidx_writer_compact(writer), PERMIDX_DAMAGED, "checksum");
    FAILS(permidx_writer_commit(writer), PERMIDX_WRITER_ENDED, "failed earlier");
    permidx_writer_free(writer);

    HOLDS(!truncate("damage/00000001.pidx", 5000));
    FAILS(permidx_index_open("damage", NULL, &index), PERMIDX_DAMAGED, "cut short");
    flip_byte("damage/manifest.pidx", 9);
    FAILS(permidx_index_open("damage", NULL, &index), PERMIDX_DAMAGED, "manifest");
    FAILS(permidx_index_open("nowhere", NULL, &index), PERMIDX_NOT_FOUND, "nowhere");
}

int main(void) {
    HOLDS(strchr(permidx_version(), '.'));
#ifdef __GLIBC__
    threads_that_cannot_start_are_tried_again();
#endif
    adds_stay_on_their_thread_until_the_memory_is_full("adds");
    every_kind_comes_back_and_finds_itself();
    every_type_of_value_comes_back();
    changes_show_after_commit_and_refresh();
    merges_wait_for_maintain_and_a_reader_follows();
    an_application_gets_what_it_needs();
    a_progress_function_cancels();
    a_callback_is_the_distance();
    threads_share_an_index_but_no_message();
    if (!getenv("EMULATOR")) { // qemu-user 7 aborts when a forked child starts a thread.
        a_forked_child_builds_and_searches_but_leaves_its_parents_writer();
    }
    empty_arrays_are_null();
    a_misspelt_name_gets_a_suggestion();
    null_pointers_give_codes();
    bad_lengths_and_values_give_codes();
    a_setting_that_only_the_build_refuses_ends_the_writer();
    damage_gives_codes();
    a_thread_or_a_process_that_is_ending_can_search();
    return 0;
}
