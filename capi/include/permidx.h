// permidx: a disk-resident k-nearest-neighbour engine for any distance. docs/c.md is the guide.
//
// Generated from capi/src by `PERMIDX_WRITE_HEADER=1 cargo test -p permidx-capi`. Do not edit.
//
// Unless a function says otherwise:
// - It returns PERMIDX_OK or an error code. After an error, permidx_error() gives the message.
// - You keep ownership of the arguments. The library copies whatever it needs later.
// - Pointers must not be null, except for empty arrays. An empty array from the library is null.
// - After an error, an output handle is set to null, and other outputs are unchanged.
// - A `const char *` is null-terminated. It must be UTF-8, unless it is a path.
// - Free each handle exactly once, with its own _free function, when no other call is using it.
//
// The structs will never change. Later releases may add settings, error codes and kinds, so be
// prepared for codes that you do not know.

#ifndef PERMIDX_H
#define PERMIDX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A memory-mapped snapshot of an index. Any number of threads may use it at once, even while one
// of them refreshes it. While it is open, only permidx may change the index's files.
typedef struct permidx_index permidx_index;

// Options for creating, opening or searching an index. Threads may share them as long as no thread
// changes them. A function that only reads options also accepts null, which means the defaults.
typedef struct permidx_options permidx_options;

// A copy of an object and its attributes. Any number of threads may read it at once.
typedef struct permidx_record permidx_record;

// The neighbours of each query of a search. Any number of threads may read them at once.
typedef struct permidx_results permidx_results;

// Collects changes to an index and commits them together. An index has one writer at a time, and
// readers see no change before the commit. Threads may share a writer; their calls run one at a
// time.
//
// A writer is still usable after PERMIDX_INVALID, PERMIDX_EXISTS, PERMIDX_NOT_FOUND, or a
// PERMIDX_IO for threads that could not start.
// After any other error, its uncommitted changes are lost and you can only free
// it.
typedef struct permidx_writer permidx_writer;

// PERMIDX_OK, or the code of an error.
typedef int32_t permidx_status;

// The type of a permidx_value. Each constant below says which fields hold the value. No type has
// the same number as a permidx_kind, so passing a kind by mistake is an error.
typedef uint32_t permidx_type;

// `len` bytes of UTF-8, which may include zero bytes. Text from the library is also
// null-terminated.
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

// An object's id: `text`, or `number` if `text.data` is null. The text "42" and the number 42 are
// the same id. Once any object has been added with a text id, the index returns all ids as text.
typedef struct permidx_id {
  uint64_t number;
  struct permidx_text text;
} permidx_id;

// Is given one object after another, on the calling thread. Return true to go on, or false to stop
// without an error. In a join, `results` has the object's neighbours as query 0, and otherwise it is
// null. Both pointers are valid only during the call. Do not free them.
typedef bool (*permidx_visitor)(void *context,
                                const struct permidx_id *id,
                                const struct permidx_results *results);

// Is told that `done` of `total` steps of the work called `stage` are done. `total` is 0 if it is
// unknown. Return true to go on, or false to cancel the work. The library calls this every few
// milliseconds, from several threads at once. It must not call the library.
typedef bool (*permidx_progress)(void *context, const char *stage, uint64_t done, uint64_t total);

// The kind of a permidx_object. Each constant below says what `data` and `len` mean.
typedef uint32_t permidx_kind;

// An object or a query. Set the fields that its kind does not use to zero.
typedef struct permidx_object {
  permidx_kind kind;
  const void *data;
  size_t len;
  const uint32_t *indices;
  size_t features;
} permidx_object;

// A custom distance from a stored object to a query. It does not have to be a metric, or even
// symmetric, but the same two objects must always give the same result. NaN counts as infinity.
//
// Several threads call it at once, including the library's own threads. The objects are valid only
// during the call. It must not throw, call `longjmp`, or call a writer's functions.
//
// Both objects are well formed and have the index's dimensions, even if the index is damaged.
typedef float (*permidx_distance)(void *context,
                                  const struct permidx_object *stored,
                                  const struct permidx_object *query);

// A named value of one object. The first value stored under a name sets that attribute's type.
typedef struct permidx_attribute {
  const char *name;
  struct permidx_value value;
} permidx_attribute;

// An object that was found, and its true distance.
typedef struct permidx_neighbor {
  struct permidx_id id;
  float distance;
} permidx_neighbor;

// A missing value. No field is used.
#define PERMIDX_NULL 0

// An integer, in `integer`.
#define PERMIDX_INTEGER 101

// A floating-point number, in `real`. NaN counts as a missing value.
#define PERMIDX_FLOAT 102

// A boolean, in `integer`: 0 is false, and any other value is true.
#define PERMIDX_BOOLEAN 103

// A string, in `text`. For an attribute of type time, the string may also be a date or time.
#define PERMIDX_TEXT 104

// A time: `integer` seconds plus `nanos` nanoseconds since the start of 1970, in UTC.
#define PERMIDX_TIME 105

// A list of tags: `tags` points to `tag_count` strings.
#define PERMIDX_TAGS 106

// A vector or a histogram: `len` floats.
#define PERMIDX_DENSE 1

// A sparse vector: `len` floats, with `len` distinct `indices` in any order.
#define PERMIDX_SPARSE 2

// A set: `len` distinct uint32_t members, in any order.
#define PERMIDX_SET 3

// A bit string: `len` bits, eight per byte, starting with the highest bit.
#define PERMIDX_BITS 4

// A string: `len` bytes of UTF-8. It needs no terminating zero, and the library does not add one.
#define PERMIDX_STRING 5

// A signature: `len` floats. Each centroid in turn has `features` coordinates and then a weight.
#define PERMIDX_SIGNATURE 6

// Raw data for a custom distance: `len` bytes.
#define PERMIDX_BYTES 7

// The call succeeded.
#define PERMIDX_OK 0

// A pointer, length, object, id, attribute, condition or option is invalid. Nothing has changed.
#define PERMIDX_INVALID 1

// There is no index at the path, or no object with the id.
#define PERMIDX_NOT_FOUND 2

// The folder is not empty, or the id is already in the index. Nothing has changed.
#define PERMIDX_EXISTS 3

// Another writer has the index open.
#define PERMIDX_LOCKED 4

// A file of the index is truncated or corrupt.
#define PERMIDX_DAMAGED 5

// The index was written by a newer release, in a format that this release cannot read.
#define PERMIDX_TOO_NEW 6

// A file operation failed, a thread could not start, or the writer's folder was moved or replaced.
#define PERMIDX_IO 7

// The commit is visible, but a power loss may still undo it.
#define PERMIDX_NOT_DURABLE 8

// The writer is unusable: it cannot build its objects with the options given, it failed earlier,
// or it was opened by the parent of this forked process.
#define PERMIDX_WRITER_ENDED 9

// A bug in permidx. Please report it.
#define PERMIDX_INTERNAL 10

// The progress callback has cancelled the call. If the call was a writer's, the writer has ended.
#define PERMIDX_CANCELLED 11

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Returns the library's version, such as "0.1.0". Do not free it. Any thread may call this.
const char *permidx_version(void);

// Opens the index in the folder `path` for searching. This reads only the headers of the newest
// commit. Free the index with permidx_index_free. Any thread may call this.
permidx_status permidx_index_open(const char *path,
                                  const struct permidx_options *options,
                                  struct permidx_index **index);

// Switches to the newest commit. If `changed` is not null, it is set to whether there was a newer
// commit. After an error, the index keeps its old snapshot. Any thread may call this.
permidx_status permidx_index_refresh(const struct permidx_index *index, bool *changed);

// Sets `count` to the number of objects. Any thread may call this.
permidx_status permidx_index_count(const struct permidx_index *index, uint64_t *count);

// Checks every byte of the index, and returns PERMIDX_DAMAGED if it finds damage. Searches do not
// check the objects that they read, so damage may cause wrong results, but never a crash. Any
// thread may call this.
permidx_status permidx_index_verify(const struct permidx_index *index);

// Copies the index's snapshot into the folder `target` and verifies the copy, while writers go on.
// The folder must be new, be empty, or hold an earlier backup of this index. Of the options, only
// the progress function is used. Any thread may call this.
permidx_status permidx_index_backup(const struct permidx_index *index,
                                    const char *target,
                                    const struct permidx_options *options);

// Frees an index. Does nothing for null. Results and records from the index stay valid.
void permidx_index_free(struct permidx_index *index);

// Sets `count` to the number of objects that match a condition, written as for
// permidx_options_where. Any thread may call this.
permidx_status permidx_index_count_where(const struct permidx_index *index,
                                         const char *sql,
                                         const struct permidx_value *params,
                                         size_t param_count,
                                         uint64_t *count);

// Calls `visitor` with the id of each object that matches a condition, in insertion order. If `sql`
// is null, all objects match. Any thread may call this.
permidx_status permidx_index_ids(const struct permidx_index *index,
                                 const char *sql,
                                 const struct permidx_value *params,
                                 size_t param_count,
                                 permidx_visitor visitor,
                                 void *context);

// Finds the `k` nearest other objects of every object, and calls `visitor` with each, in insertion
// order. `k` and the options are as for permidx_search. The searches run on the library's threads.
// Any thread may call this.
permidx_status permidx_join(const struct permidx_index *index,
                            size_t k,
                            const struct permidx_options *options,
                            permidx_visitor visitor,
                            void *context);

// Creates empty options. Free them with permidx_options_free. Any thread may call this.
permidx_status permidx_options_new(struct permidx_options **options);

// Frees options. Does nothing for null. Handles that were opened with them are not affected.
void permidx_options_free(struct permidx_options *options);

// Sets an option, such as "space" to "l2". No other thread may be using the options.
//
// The function that receives the options checks them, and rejects any that it does not use:
//
// - permidx_writer_create: "space" (required, unless you set a custom distance); "method"; "seed";
//   "memory" (bytes, or a size such as "512M"); "force" ("true" replaces an existing index);
//   "timeout" (seconds to wait for another writer); "maintenance" ("inline", "background" or
//   "manual"); and the space's and the method's settings.
// - permidx_writer_open: "memory", "timeout" and "maintenance".
// - permidx_maintain: "memory" and "timeout".
// - permidx_index_open: "preload" ("true" reads the whole index into the page cache); and
//   "refresh" (seconds after which the next call switches to the newest commit).
// - permidx_search and permidx_join: one of "recall" (default "0.95"), "exact" ("true") and
//   "effort"; "radius"; "offset" (the neighbours to skip, for a later page); "group-by" (an
//   attribute) and "per-group" (the most neighbours with one value of it, default "1"); and the
//   method's search settings.
//
// Write numbers with a decimal point, whatever the locale.
permidx_status permidx_options_set(struct permidx_options *options,
                                   const char *name,
                                   const char *value);

// Limits searches to the objects whose attributes match `sql`, such as "year >= ?". Pass one
// parameter for each `?`. The options cache the matching rows, so reuse them for later searches.
// No other thread may be using the options.
permidx_status permidx_options_where(struct permidx_options *options,
                                     const char *sql,
                                     const struct permidx_value *params,
                                     size_t param_count);

// Limits searches to these ids if `allow` is true, and otherwise to all other ids. This replaces
// any earlier list, and applies together with any condition. No other thread may be using the
// options.
permidx_status permidx_options_ids(struct permidx_options *options,
                                   const struct permidx_id *ids,
                                   size_t id_count,
                                   bool allow);

// Makes searches return this attribute with each neighbour, for permidx_results_attributes. Call it
// again for each further attribute. "*" means all. No other thread may be using the options.
permidx_status permidx_options_show(struct permidx_options *options, const char *name);

// Sets a function that watches, and can cancel, the searches, joins, backups, merges and writers
// that get these options. Null removes it. `context` is passed to it, and must outlive those calls
// and writers. No other thread may be using the options.
permidx_status permidx_options_progress(struct permidx_options *options,
                                        permidx_progress progress,
                                        void *context);

// Sets a custom distance for objects of `kind`. You need it to create the index, and again to open
// it. The index stores only `name`, so change the name when you change the distance.
//
// `context` is passed to `distance`, and may be null. You keep ownership of it, and it must
// outlive every handle that is opened with these options. No other thread may be using the
// options.
permidx_status permidx_options_distance(struct permidx_options *options,
                                        const char *name,
                                        permidx_kind kind,
                                        permidx_distance distance,
                                        void *context);

// Describes the index in a new record, whose object is empty. Its attributes are the strings
// "space", "kind" and "method", and the integers "dimensions" (0 if they can vary), "rows",
// "deleted", "segments", "bytes" and "generation". Later releases may add more, so find them by
// name. Free the record with permidx_record_free. Any thread may call this.
permidx_status permidx_index_info(const struct permidx_index *index,
                                  struct permidx_record **record);

// Lists the index's attributes in a new record, whose object is empty. The value of each attribute
// is the name of its type, such as "integer", or is missing if it has no type yet. Free the record
// with permidx_record_free. Any thread may call this.
permidx_status permidx_index_schema(const struct permidx_index *index,
                                    struct permidx_record **record);

// Copies the object with this id into a new record, or returns PERMIDX_NOT_FOUND. Free the record
// with permidx_record_free. Any thread may call this.
permidx_status permidx_get(const struct permidx_index *index,
                           const struct permidx_id *id,
                           struct permidx_record **record);

// Reads a record: its object, and a value for every attribute of the index. Any output may be
// null. The outputs point into the record, and are valid until it is freed. Any thread may call
// this.
permidx_status permidx_record_get(const struct permidx_record *record,
                                  struct permidx_object *object,
                                  const struct permidx_attribute **attributes,
                                  size_t *attribute_count);

// Frees a record. Does nothing for null.
void permidx_record_free(struct permidx_record *record);

// Finds the `k` nearest objects to each of `query_count` queries. To find all objects within a
// distance, set the option "radius" and pass SIZE_MAX as `k`. Read the results with
// permidx_results_get, and free them with permidx_results_free.
//
// Any thread may call this. One query runs on the calling thread, and a batch runs on the
// library's threads.
permidx_status permidx_search(const struct permidx_index *index,
                              const struct permidx_object *queries,
                              size_t query_count,
                              size_t k,
                              const struct permidx_options *options,
                              struct permidx_results **results);

// Gets the neighbours of query number `query` (from 0), nearest first. `count` is set to `k`, or
// to fewer if fewer objects qualify. The array is valid until the results are freed. Any thread
// may call this.
permidx_status permidx_results_get(const struct permidx_results *results,
                                   size_t query,
                                   const struct permidx_neighbor **neighbors,
                                   size_t *count);

// Gets the attributes that permidx_options_show has named, for neighbour number `neighbor` of query
// number `query` (both from 0). The array is valid until the results are freed. Any thread may call
// this.
permidx_status permidx_results_attributes(const struct permidx_results *results,
                                          size_t query,
                                          size_t neighbor,
                                          const struct permidx_attribute **attributes,
                                          size_t *count);

// Frees results, including their neighbours and ids. Does nothing for null.
void permidx_results_free(struct permidx_results *results);

// Returns the message of the calling thread's last error, or "" if there was none. Do not free it.
// It is valid until the thread's next error, or until the thread ends.
const char *permidx_error(void);

// Starts a new index in the folder `path`, which must be new or empty. The index exists only after
// the first commit. Free the writer with permidx_writer_free. Any thread may call this.
permidx_status permidx_writer_create(const char *path,
                                     const struct permidx_options *options,
                                     struct permidx_writer **writer);

// Opens an existing index for writing. Free the writer with permidx_writer_free. Any thread may
// call this.
permidx_status permidx_writer_open(const char *path,
                                   const struct permidx_options *options,
                                   struct permidx_writer **writer);

// Adds an object with `attribute_count` attributes. Any thread may call this.
//
// If `id` is null, the object gets the next free number. An id that already exists gives
// PERMIDX_EXISTS, unless `replace` is true: then the old object and all its attributes are
// replaced. If `number` is not null, it is set to the assigned number, or to 0 if you gave an
// `id`.
permidx_status permidx_writer_add(const struct permidx_writer *writer,
                                  const struct permidx_id *id,
                                  const struct permidx_object *object,
                                  const struct permidx_attribute *attributes,
                                  size_t attribute_count,
                                  bool replace,
                                  uint64_t *number);

// Deletes the object with this id. If `existed` is not null, it is set to whether the object
// existed. Any thread may call this.
permidx_status permidx_writer_delete(const struct permidx_writer *writer,
                                     const struct permidx_id *id,
                                     bool *existed);

// Deletes the objects that match a condition, written as for permidx_options_where. If `count` is
// not null, it is set to the number of deleted objects. Any thread may call this.
permidx_status permidx_writer_delete_where(const struct permidx_writer *writer,
                                           const char *sql,
                                           const struct permidx_value *params,
                                           size_t param_count,
                                           uint64_t *count);

// Declares an attribute. `type` is "integer", "float", "boolean", "text", "time", "tags" or
// "document". Otherwise the first value sets an attribute's type. Any thread may call this.
permidx_status permidx_writer_declare(const struct permidx_writer *writer,
                                      const char *name,
                                      const char *type);

// Sets some attributes of the object with this id, or returns PERMIDX_NOT_FOUND. Its other
// attributes stay as they are, and nothing is rebuilt. Any thread may call this.
permidx_status permidx_writer_update(const struct permidx_writer *writer,
                                     const struct permidx_id *id,
                                     const struct permidx_attribute *attributes,
                                     size_t attribute_count);

// Like permidx_writer_update, for the objects that match a condition, written as for
// permidx_options_where. If `count` is not null, it is set to their number. Any thread may call
// this.
permidx_status permidx_writer_update_where(const struct permidx_writer *writer,
                                           const char *sql,
                                           const struct permidx_value *params,
                                           size_t param_count,
                                           const struct permidx_attribute *attributes,
                                           size_t attribute_count,
                                           uint64_t *count);

// Removes deleted rows, and merges the segments into as few as the memory budget allows. This
// takes effect at the next commit. The work runs on the library's threads. Any thread may call
// this.
permidx_status permidx_writer_compact(const struct permidx_writer *writer);

// Makes all changes visible and durable at once. The build runs on the library's threads. The
// writer stays usable, and open indexes see the commit after a refresh. Any thread may call this.
permidx_status permidx_writer_commit(const struct permidx_writer *writer);

// Returns when no merge is due. It waits for any background merges, and runs the others on the
// library's threads. Uncommitted changes stay uncommitted. If a merge fails, this returns its error
// and the writer stays usable. Any thread may call this.
permidx_status permidx_writer_maintain(const struct permidx_writer *writer);

// Runs the merges that are due in the index at `path`, while other writers go on. Each merge takes
// the writer's lock only for a short commit, and waits at least a minute for it. If you keep a
// writer open, call permidx_writer_maintain instead. Any thread may call this.
permidx_status permidx_maintain(const char *path, const struct permidx_options *options);

// Frees a writer, discarding uncommitted changes, cancelling any background merge and unlocking the
// index. Does nothing for null.
void permidx_writer_free(struct permidx_writer *writer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PERMIDX_H */
