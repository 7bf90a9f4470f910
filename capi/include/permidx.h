// permidx: a disk-resident k-nearest-neighbour engine for any distance. docs/c.md is the guide.
//
// Generated from capi/src by `PERMIDX_WRITE_HEADER=1 cargo test -p permidx-capi`. Do not edit.
//
// Unless a function says otherwise:
// - It returns PERMIDX_OK or the code of an error, which permidx_error() then describes.
// - Its arguments stay the caller's, and it copies what it keeps.
// - No pointer may be null, but for that of an empty array. An empty array that it gives is null.
// - After an error a handle that it was to give is null, and other outputs are untouched.
// - A `const char *` ends with a zero byte, and is UTF-8 unless it is a path.
// - A handle must be freed once, by its own function, when no other call is using it.
//
// No struct will change. New settings, codes and kinds may come, so expect unknown codes.

#ifndef PERMIDX_H
#define PERMIDX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// One commit of an index, mapped into memory. Any number of threads may use it at once, even
// while one of them refreshes it. Nothing but permidx may alter its files meanwhile.
typedef struct permidx_index permidx_index;

// Options for creating, for opening or for searching. Any number of threads may use them at once,
// while none changes them. Null stands for the defaults wherever they are only read.
typedef struct permidx_options permidx_options;

// A copy of an object and its attributes. Any number of threads may read it at once.
typedef struct permidx_record permidx_record;

// The neighbours of each query of a search. Any number of threads may read them at once.
typedef struct permidx_results permidx_results;

// The one handle that may change an index. Nothing is visible before its commit.
//
// Any thread may call it, and calls take turns. It goes on after PERMIDX_INVALID, PERMIDX_EXISTS,
// and a PERMIDX_IO for threads that cannot start. Any other error ends it: its changes since the
// last commit are gone, and it can only be freed.
typedef struct permidx_writer permidx_writer;

// PERMIDX_OK, or the code of an error.
typedef int32_t permidx_status;

// The type of a value. Each says which fields of a permidx_value hold it. None has the number of a
// permidx_kind, so that the one in place of the other is an error.
typedef uint32_t permidx_type;

// `len` bytes of UTF-8, which may include zeros. One from the library is also followed by a zero.
typedef struct permidx_text {
  const char *data;
  size_t len;
} permidx_text;

// The value of an attribute, or a parameter of a condition.
typedef struct permidx_value {
  permidx_type type;
  uint32_t nanos;
  int64_t integer;
  double real;
  struct permidx_text text;
  const struct permidx_text *tags;
  size_t tag_count;
} permidx_value;

// The sort of an object. Each says what `data` and `len` of a permidx_object are.
typedef uint32_t permidx_kind;

// An object or a query. Leave the fields that its kind does not use at zero.
typedef struct permidx_object {
  permidx_kind kind;
  const void *data;
  size_t len;
  const uint32_t *indices;
  size_t features;
} permidx_object;

// The distance from a stored object to a query. It need not be a metric, nor symmetric, but must
// depend on nothing else. NaN counts as infinitely far.
//
// Several threads call it at once, the library's own among them. The objects last only for the
// call. It must not throw, `longjmp`, or call into a writer.
//
// Even in a damaged index, both objects are well formed and have the index's dimensions.
typedef float (*permidx_distance)(void *context,
                                  const struct permidx_object *stored,
                                  const struct permidx_object *query);

// `text` or, if its data is null, `number`. The text "42" and the number 42 are one id. Once an
// object has been added under a text, the index gives all its ids as texts.
typedef struct permidx_id {
  uint64_t number;
  struct permidx_text text;
} permidx_id;

// What one object has under one name. The first value of a name sets the attribute's type.
typedef struct permidx_attribute {
  const char *name;
  struct permidx_value value;
} permidx_attribute;

// An object that was found, and its true distance.
typedef struct permidx_neighbor {
  struct permidx_id id;
  float distance;
} permidx_neighbor;

// None: it is missing.
#define PERMIDX_NULL 0

// `integer`.
#define PERMIDX_INTEGER 101

// `real`. NaN is missing.
#define PERMIDX_FLOAT 102

// `integer`, which is 0 for false.
#define PERMIDX_BOOLEAN 103

// `text`. It may also spell a time for an attribute that holds times.
#define PERMIDX_TEXT 104

// `integer` seconds and `nanos` nanoseconds since the start of 1970 in UTC.
#define PERMIDX_TIME 105

// `tag_count` texts at `tags`.
#define PERMIDX_TAGS 106

// A vector or a histogram: `len` floats.
#define PERMIDX_DENSE 1

// `len` floats, and as many distinct `indices` in any order.
#define PERMIDX_SPARSE 2

// `len` distinct uint32_t in any order.
#define PERMIDX_SET 3

// `len` bits, eight to a byte, the first in the highest bit.
#define PERMIDX_BITS 4

// `len` bytes of UTF-8. No zero need follow them, and none does in one from the library.
#define PERMIDX_STRING 5

// `len` floats: centroid after centroid, each of `features` coordinates and then a weight.
#define PERMIDX_SIGNATURE 6

// `len` bytes, for a distance of your own.
#define PERMIDX_BYTES 7

// The call did its work.
#define PERMIDX_OK 0

// A pointer, length, object, id, attribute, condition or option is wrong. Nothing has changed.
#define PERMIDX_INVALID 1

// There is no index at the path, or no object with the id.
#define PERMIDX_NOT_FOUND 2

// The folder or the id is taken. Nothing has changed.
#define PERMIDX_EXISTS 3

// Another writer has the index.
#define PERMIDX_LOCKED 4

// A file of the index is cut short or altered.
#define PERMIDX_DAMAGED 5

// A later release wrote the index.
#define PERMIDX_TOO_NEW 6

// The system refused a file operation or a thread, or the writer's folder was moved or replaced.
#define PERMIDX_IO 7

// The commit is visible, but a power loss may still undo it.
#define PERMIDX_NOT_DURABLE 8

// The writer cannot build its objects as asked, has failed earlier, or belongs to the process that
// this one was forked from.
#define PERMIDX_WRITER_ENDED 9

// A fault in permidx itself. Please report it.
#define PERMIDX_INTERNAL 10

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.1.0". It is never freed. Any thread may call it.
const char *permidx_version(void);

// Opens the newest commit, of which it reads only the headers. Free the index by
// permidx_index_free. Any thread may call it.
permidx_status permidx_index_open(const char *path,
                                  const struct permidx_options *options,
                                  struct permidx_index **index);

// Moves on to the newest commit. Unless `changed` is null, it is set to whether there was a newer
// one. After an error the index stays as it was. Any thread may call it.
permidx_status permidx_index_refresh(const struct permidx_index *index, bool *changed);

// Sets `count` to the number of objects. Any thread may call it.
permidx_status permidx_index_count(const struct permidx_index *index, uint64_t *count);

// Reads every byte, and gives PERMIDX_DAMAGED if one is wrong. A search does not check the objects
// that it reads: damage may give it a wrong neighbour, but no crash. Any thread may call it.
permidx_status permidx_index_verify(const struct permidx_index *index);

// Frees an index, or does nothing with null. Its results and records stay valid.
void permidx_index_free(struct permidx_index *index);

// Makes options with nothing set, to be freed by permidx_options_free. Any thread may call it.
permidx_status permidx_options_new(struct permidx_options **options);

// Frees options, or does nothing with null. Handles that were opened with them are not affected.
void permidx_options_free(struct permidx_options *options);

// Sets an option. The call that is given it checks its name and value, and refuses one that it has
// no use for. No other thread may be using the options.
//
// - permidx_writer_create: "space", which is needed unless a distance is set; "method"; "seed";
//   "memory" in bytes, or as "512M"; "force" as "true", to replace an index; "timeout" in seconds,
//   to wait for another writer; and the settings of the space and the method.
// - permidx_writer_open: "memory" and "timeout".
// - permidx_index_open: "preload" as "true".
// - permidx_search: "recall", "0.95" by default, or else "exact" as "true" or "effort"; "radius";
//   and the method's search settings.
//
// Numbers have a decimal point whatever the locale.
permidx_status permidx_options_set(struct permidx_options *options,
                                   const char *name,
                                   const char *value);

// Has searches find only objects whose attributes meet `sql`, with a parameter for each `?` in it.
// Later searches with these options reuse the rows that it admits. No other thread may be using
// the options.
permidx_status permidx_options_where(struct permidx_options *options,
                                     const char *sql,
                                     const struct permidx_value *params,
                                     size_t param_count);

// Gives a distance of your own on objects of `kind`, for creating an index and for opening it
// again. The index remembers only `name`, so change that when the distance changes.
//
// `context` may be null. It stays the caller's, and must outlive every handle that is opened with
// these options. No other thread may be using the options.
permidx_status permidx_options_distance(struct permidx_options *options,
                                        const char *name,
                                        permidx_kind kind,
                                        permidx_distance distance,
                                        void *context);

// Copies the object with this id, or gives PERMIDX_NOT_FOUND. Free the record by
// permidx_record_free. Any thread may call it.
permidx_status permidx_get(const struct permidx_index *index,
                           const struct permidx_id *id,
                           struct permidx_record **record);

// Sets each output that is not null: the object, and a value for every attribute of the index.
// What they point to belongs to the record. Any thread may call it.
permidx_status permidx_record_get(const struct permidx_record *record,
                                  struct permidx_object *object,
                                  const struct permidx_attribute **attributes,
                                  size_t *attribute_count);

// Frees a record, or does nothing with null.
void permidx_record_free(struct permidx_record *record);

// Finds the `k` nearest objects to each of `query_count` queries; with the option "radius" and a
// `k` of SIZE_MAX, all within it. Free the results by permidx_results_free.
//
// Any thread may call it. One query runs on the calling thread, and several on the library's.
permidx_status permidx_search(const struct permidx_index *index,
                              const struct permidx_object *queries,
                              size_t query_count,
                              size_t k,
                              const struct permidx_options *options,
                              struct permidx_results **results);

// Sets `neighbors` and `count` to those of one query, counted from 0, nearest first. There are `k`
// unless fewer objects qualify. They belong to the results. Any thread may call it.
permidx_status permidx_results_get(const struct permidx_results *results,
                                   size_t query,
                                   const struct permidx_neighbor **neighbors,
                                   size_t *count);

// Frees results with their neighbours and ids, or does nothing with null.
void permidx_results_free(struct permidx_results *results);

// The place and the cause of the calling thread's last error, or "" if it has had none. The text is
// the library's, and lasts until that thread's next error or its end.
const char *permidx_error(void);

// Starts an index in a folder that is missing or empty. It exists from the first commit on. Free
// the writer by permidx_writer_free. Any thread may call it.
permidx_status permidx_writer_create(const char *path,
                                     const struct permidx_options *options,
                                     struct permidx_writer **writer);

// Opens the newest commit for changing. Free the writer by permidx_writer_free. Any thread may
// call it.
permidx_status permidx_writer_open(const char *path,
                                   const struct permidx_options *options,
                                   struct permidx_writer **writer);

// Adds a copy of an object and of `attribute_count` attributes. Any thread may call it.
//
// If `id` is null it gets the next free number. An id that is taken gives PERMIDX_EXISTS unless
// `replace` is set, and the old object's attributes then go with it. Unless `number` is null, it
// is set to the number that the object got, or to 0 if `id` was given.
permidx_status permidx_writer_add(const struct permidx_writer *writer,
                                  const struct permidx_id *id,
                                  const struct permidx_object *object,
                                  const struct permidx_attribute *attributes,
                                  size_t attribute_count,
                                  bool replace,
                                  uint64_t *number);

// Deletes the object with this id. Unless `existed` is null, it is set to whether there was one.
// Any thread may call it.
permidx_status permidx_writer_delete(const struct permidx_writer *writer,
                                     const struct permidx_id *id,
                                     bool *existed);

// Deletes the objects that meet a condition, as permidx_options_where takes it. Unless `count` is
// null, it is set to how many there were. Any thread may call it.
permidx_status permidx_writer_delete_where(const struct permidx_writer *writer,
                                           const char *sql,
                                           const struct permidx_value *params,
                                           size_t param_count,
                                           uint64_t *count);

// Rewrites the index without its deleted rows, which takes effect with the commit. It builds on
// the library's threads. Any thread may call it.
permidx_status permidx_writer_compact(const struct permidx_writer *writer);

// Makes all changes visible and durable at once. It builds on the library's threads. The writer
// goes on, and open indexes see the commit once they refresh. Any thread may call it.
permidx_status permidx_writer_commit(const struct permidx_writer *writer);

// Discards what is not committed and lets another writer in, or does nothing with null.
void permidx_writer_free(struct permidx_writer *writer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PERMIDX_H */
