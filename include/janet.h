/* jamjit's janet.h: the C interface of Janet 1.42 in its default configuration, for C99 and C++.
 *
 * What is compiled with it runs on jamjit and on stock Janet alike. It is under jamjit's MIT
 * licence, and jamjit's docs/c-api.md lists where the two behave differently. */

#ifndef JANET_H_defined
#define JANET_H_defined

#if !(defined(__x86_64__) || defined(__aarch64__))
#error "jamjit's janet.h is for x86-64 and aarch64"
#endif
#if defined(JANET_NO_NANBOX) || defined(JANET_SINGLE_THREADED) || defined(JANET_PRF)
#error "jamjit has only Janet's default configuration"
#endif

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Version and configuration ---- */

/* Tells this header from stock's. It says nothing of which VM will load the code. */
#define JANET_JAMJIT_HEADER 1

#define JANETCONF_H
#define JANET_VERSION "1.42.0-dev"
#define JANET_VERSION_EXTRA "-dev"
#define JANET_VERSION_PATCH 0
#define JANET_VERSION_MINOR 42
#define JANET_VERSION_MAJOR 1
#ifndef JANET_BUILD
#define JANET_BUILD "local"
#endif

#define JANET_64 1
#define JANET_LITTLE_ENDIAN 1

#if defined(__linux__)
#define JANET_LINUX 1
#define JANET_EV_EPOLL
#elif defined(__APPLE__)
#define JANET_APPLE 1
#define JANET_EV_KQUEUE
#elif defined(__FreeBSD__)
#define JANET_BSD 1
#define JANET_EV_KQUEUE
#elif defined(__MINGW64__)
#define JANET_WINDOWS 1
#define JANET_MINGW
#else
#error "jamjit's janet.h is for Linux, macOS, FreeBSD and MinGW"
#endif
#ifndef _WIN32
#define JANET_POSIX 1
#endif

#define JANET_ASSEMBLER
#define JANET_DYNAMIC_MODULES
#define JANET_EV
#define JANET_FFI
#define JANET_FFI_JIT
#define JANET_FILEWATCH
#define JANET_INT_TYPES
#define JANET_NANBOX_64
#define JANET_NET
#define JANET_PEG

/* Addresses on aarch64 are too wide for a value, except on macOS, so their two low bits are dropped. */
#if defined(__aarch64__) && !defined(__APPLE__)
#define JANET_NANBOX_64_POINTER_SHIFT 2
#define JANET_NANBOX_POINTER_SHIFT_BITS 16
#define JANET_CFUNCTION_ALIGN __attribute__((aligned(4)))
#else
#define JANET_NANBOX_64_POINTER_SHIFT 0
#define JANET_NANBOX_POINTER_SHIFT_BITS 0
#define JANET_CFUNCTION_ALIGN
#endif
#define JANET_NANBOX_BIT 1
#define JANET_SINGLE_THREADED_BIT 0
#define JANET_CURRENT_CONFIG_BITS (JANET_NANBOX_POINTER_SHIFT_BITS | JANET_NANBOX_BIT)

#define JANET_MAX_MACRO_EXPAND 200
#define JANET_MAX_PROTO_DEPTH 200
#define JANET_RECURSION_GUARD 1024
#ifndef JANET_STACK_MAX
#define JANET_STACK_MAX INT32_MAX
#endif

/* The whole numbers that a double holds exactly: 2^53 on either side of zero. */
#define JANET_INTMAX_INT64 0x20000000000000
#define JANET_INTMIN_INT64 (-JANET_INTMAX_INT64)
#define JANET_INTMAX_DOUBLE 9007199254740992.
#define JANET_INTMIN_DOUBLE (-JANET_INTMAX_DOUBLE)

/* Spares each call of the API a jump through the linker's stub. */
#if defined(__GNUC__) && __GNUC__ >= 6 && !defined(__clang__) && defined(__ELF__)
#define JAMJIT_NO_PLT __attribute__((__noplt__))
#else
#define JAMJIT_NO_PLT
#endif

/* A program may define any of these first. */
#ifndef JANET_API
#if defined(_WIN32) && defined(JANET_DLL_IMPORT)
#define JANET_API __declspec(dllimport)
#elif defined(_WIN32)
#define JANET_API
#else
#define JANET_API __attribute__((__visibility__("default")))
#endif
#endif
#ifndef JANET_EXPORT
#ifdef _WIN32
#define JANET_EXPORT __declspec(dllexport)
#else
#define JANET_EXPORT __attribute__((__visibility__("default")))
#endif
#endif
#ifndef JANET_NO_RETURN
#define JANET_NO_RETURN __attribute__((__noreturn__))
#endif
#ifndef JANET_THREAD_LOCAL
#define JANET_THREAD_LOCAL __thread
#endif
#ifndef JANET_OUT_OF_MEMORY
#define JANET_OUT_OF_MEMORY                                                         \
    do {                                                                            \
        fprintf(stderr, "%s:%d - %s\n", __FILE__, __LINE__, "janet out of memory"); \
        exit(EXIT_FAILURE);                                                         \
    } while (0)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Type names ---- */

#define JAMJIT_STRUCT(name) typedef struct name name
JAMJIT_STRUCT(JanetAbstractHead);
JAMJIT_STRUCT(JanetAbstractType);
JAMJIT_STRUCT(JanetArray);
JAMJIT_STRUCT(JanetAssembleResult);
JAMJIT_STRUCT(JanetBuffer);
JAMJIT_STRUCT(JanetByteView);
JAMJIT_STRUCT(JanetCompileResult);
JAMJIT_STRUCT(JanetDictView);
JAMJIT_STRUCT(JanetFiber);
JAMJIT_STRUCT(JanetFile);
JAMJIT_STRUCT(JanetFuncDef);
JAMJIT_STRUCT(JanetFuncEnv);
JAMJIT_STRUCT(JanetFunction);
JAMJIT_STRUCT(JanetGCObject);
JAMJIT_STRUCT(JanetKV);
JAMJIT_STRUCT(JanetMarshalContext);
JAMJIT_STRUCT(JanetMethod);
JAMJIT_STRUCT(JanetParser);
JAMJIT_STRUCT(JanetParseState);
JAMJIT_STRUCT(JanetRange);
JAMJIT_STRUCT(JanetReg);
JAMJIT_STRUCT(JanetRegExt);
JAMJIT_STRUCT(JanetRNG);
JAMJIT_STRUCT(JanetSourceMapping);
JAMJIT_STRUCT(JanetStackFrame);
JAMJIT_STRUCT(JanetStream);
JAMJIT_STRUCT(JanetStringHead);
JAMJIT_STRUCT(JanetStructHead);
JAMJIT_STRUCT(JanetSymbolMap);
JAMJIT_STRUCT(JanetTable);
JAMJIT_STRUCT(JanetTupleHead);
JAMJIT_STRUCT(JanetView);
/* These are opaque. */
JAMJIT_STRUCT(JanetChannel);
JAMJIT_STRUCT(JanetOSMutex);
JAMJIT_STRUCT(JanetOSRWLock);
JAMJIT_STRUCT(JanetVM);
#undef JAMJIT_STRUCT

#ifdef _WIN32
typedef long JanetAtomicInt;
typedef void *JanetHandle;
#define JANET_HANDLE_NONE NULL
#else
typedef int32_t JanetAtomicInt;
typedef int JanetHandle; /* a file descriptor */
#define JANET_HANDLE_NONE (-1)
#endif

/* ---- Values ---- */

/* A number is itself. Any other value is a NaN: 13 one bits, 4 of type and 47 of payload. */
typedef union Janet {
    uint64_t u64;  /* all the bits */
    int64_t i64;   /* the same, signed */
    double number; /* only if the value is one */
    void *pointer; /* still with its tag */
} Janet;

typedef enum JanetType {
    JANET_NUMBER = 0, JANET_NIL = 1, JANET_BOOLEAN = 2, JANET_FIBER = 3,
    JANET_STRING = 4, JANET_SYMBOL = 5, JANET_KEYWORD = 6, JANET_ARRAY = 7,
    JANET_TUPLE = 8, JANET_TABLE = 9, JANET_STRUCT = 10, JANET_BUFFER = 11,
    JANET_FUNCTION = 12, JANET_CFUNCTION = 13, JANET_ABSTRACT = 14, JANET_POINTER = 15
} JanetType;
#define JANET_COUNT_TYPES 16

/* Sets of types, in which bit n stands for type n. */
#define JANET_TFLAG_NUMBER 0x0001
#define JANET_TFLAG_NIL 0x0002
#define JANET_TFLAG_BOOLEAN 0x0004
#define JANET_TFLAG_FIBER 0x0008
#define JANET_TFLAG_STRING 0x0010
#define JANET_TFLAG_SYMBOL 0x0020
#define JANET_TFLAG_KEYWORD 0x0040
#define JANET_TFLAG_ARRAY 0x0080
#define JANET_TFLAG_TUPLE 0x0100
#define JANET_TFLAG_TABLE 0x0200
#define JANET_TFLAG_STRUCT 0x0400
#define JANET_TFLAG_BUFFER 0x0800
#define JANET_TFLAG_FUNCTION 0x1000
#define JANET_TFLAG_CFUNCTION 0x2000
#define JANET_TFLAG_ABSTRACT 0x4000
#define JANET_TFLAG_POINTER 0x8000
#define JANET_TFLAG_INDEXED 0x0180    /* arrays and tuples */
#define JANET_TFLAG_DICTIONARY 0x0600 /* tables and structs */
#define JANET_TFLAG_BYTES 0x0870      /* strings, symbols, keywords and buffers */
#define JANET_TFLAG_LENGTHABLE 0x0FF0 /* those three sets */
#define JANET_TFLAG_CALLABLE 0x7FF0   /* and both kinds of function, and abstract values */

/* Each of these points at an object's contents. Its head lies just before them. */
typedef const uint8_t *JanetKeyword, *JanetString, *JanetSymbol;
typedef const JanetKV *JanetStruct;
typedef const Janet *JanetTuple;
typedef void *JanetAbstract;

typedef Janet (*JanetCFunction)(int32_t count, Janet *arguments);

/* ---- Containers ---- */

/* How every object begins. Only the upper 16 bits of `flags` are for C. */
struct JanetGCObject {
    int32_t flags;
    union {
        JanetGCObject *next;              /* the VM's own */
        volatile JanetAtomicInt refcount; /* see janet_abstract_incref */
    } data;
};

#define JANET_BUFFER_FLAG_NO_REALLOC (1 << 16) /* the bytes are someone else's */
#define JANET_TUPLE_FLAG_BRACKETCTOR (1 << 16) /* it is written with square brackets */

/* Resize the `data` of these only through the API. It need not be from malloc. */
struct JanetArray { JanetGCObject gc; int32_t count, capacity; Janet *data; };
struct JanetBuffer { JanetGCObject gc; int32_t count, capacity; uint8_t *data; };
struct JanetTable { JanetGCObject gc; int32_t count, capacity, deleted; JanetKV *data; JanetTable *proto; };

/* A bucket of a table or struct. It is empty if its key is nil. */
struct JanetKV { Janet key, value; };

struct JanetStringHead {
    JanetGCObject gc;
    int32_t length, hash;
    const uint8_t data[]; /* followed by a zero */
};

struct JanetTupleHead {
    JanetGCObject gc;
    int32_t length, hash, sm_line, sm_column; /* the last two place it in its source, or are -1 */
    const Janet data[];
};

struct JanetStructHead {
    JanetGCObject gc;
    int32_t length, hash, capacity;
    JanetStruct proto;
    const JanetKV data[]; /* `capacity` buckets */
};

/* Borrowed contents, only to be read, which hold until their owner changes. */
struct JanetByteView { const uint8_t *bytes; int32_t len; };
struct JanetDictView { const JanetKV *kvs; int32_t len, cap; };
struct JanetView { const Janet *items; int32_t len; };
struct JanetRange { int32_t start, end; };

/* ---- Abstract values ---- */

struct JanetAbstractHead {
    JanetGCObject gc;
    const JanetAbstractType *type;
    size_t size;      /* of the payload */
    long long data[]; /* the payload */
};

/* It must outlive its objects. Any hook may be null. */
struct JanetAbstractType {
    const char *name;
    int (*gc)(void *self, size_t size);     /* finalises, and gives 0 */
    int (*gcmark)(void *self, size_t size); /* calls janet_mark on each value held, and gives 0 */
    int (*get)(void *self, Janet key, Janet *found); /* gives whether there is such a key */
    void (*put)(void *self, Janet key, Janet value);
    void (*marshal)(void *self, JanetMarshalContext *context);
    void *(*unmarshal)(JanetMarshalContext *context);
    void (*tostring)(void *self, JanetBuffer *text);
    int (*compare)(void *self, void *other);
    int32_t (*hash)(void *self, size_t size);
    Janet (*next)(void *self, Janet previous);
    Janet (*call)(void *self, int32_t count, Janet *arguments);
    size_t (*length)(void *self, size_t size);
    JanetByteView (*bytes)(void *self, size_t size);
    int (*gcperthread)(void *self, size_t size); /* runs when a VM lets go of the object */
};

/* JANET_ATEND_X ends an initialiser whose last field was X, with a null for each later one. */
#define JANET_ATEND_GCPERTHREAD
#define JANET_ATEND_BYTES NULL,
#define JANET_ATEND_LENGTH JANET_ATEND_BYTES NULL,
#define JANET_ATEND_CALL JANET_ATEND_LENGTH NULL,
#define JANET_ATEND_NEXT JANET_ATEND_CALL NULL,
#define JANET_ATEND_HASH JANET_ATEND_NEXT NULL,
#define JANET_ATEND_COMPARE JANET_ATEND_HASH NULL,
#define JANET_ATEND_TOSTRING JANET_ATEND_COMPARE NULL,
#define JANET_ATEND_UNMARSHAL JANET_ATEND_TOSTRING NULL,
#define JANET_ATEND_MARSHAL JANET_ATEND_UNMARSHAL NULL,
#define JANET_ATEND_PUT JANET_ATEND_MARSHAL NULL,
#define JANET_ATEND_GET JANET_ATEND_PUT NULL,
#define JANET_ATEND_GCMARK JANET_ATEND_GET NULL,
#define JANET_ATEND_GC JANET_ATEND_GCMARK NULL,
#define JANET_ATEND_NAME JANET_ATEND_GC NULL,

/* A list of these ends with a null name. */
struct JanetMethod { const char *name; JanetCFunction cfun; };

struct JanetMarshalContext {
    void *m_state, *u_state; /* the VM's own */
    int flags;
    const uint8_t *data;         /* the VM's own */
    const JanetAbstractType *at; /* the type being written or read */
};
#define JANET_MARSHAL_UNSAFE (1 << 17)    /* allows addresses, so the image is for this process */
#define JANET_MARSHAL_NO_CYCLES (1 << 18) /* writes a shared object each time that it is met */

/* ---- The core library's abstract types ---- */

JANET_API extern const JanetAbstractType janet_channel_type, janet_file_type, janet_parser_type,
    janet_peg_type, janet_rng_type, janet_s64_type, janet_stream_type, janet_u64_type;

typedef enum { JANET_INT_NONE = 0, JANET_INT_S64 = 1, JANET_INT_U64 = 2 } JanetIntType;

struct JanetRNG { uint32_t a, b, c, d, counter; };

struct JanetFile { FILE *file; int32_t flags; size_t vbufsize; };
#define JANET_FILE_WRITE 0x001
#define JANET_FILE_READ 0x002
#define JANET_FILE_APPEND 0x004
#define JANET_FILE_UPDATE 0x008
#define JANET_FILE_NOT_CLOSEABLE 0x010
#define JANET_FILE_CLOSED 0x020
#define JANET_FILE_BINARY 0x040
#define JANET_FILE_SERIALIZABLE 0x080
#define JANET_FILE_NONIL 0x200

/* jamjit's grammars do not have these fields. The rules' numbers are those in images. */
typedef struct {
    uint32_t *bytecode;
    Janet *constants;
    size_t bytecode_len;    /* in words */
    uint32_t num_constants;
    int has_backref;
} JanetPeg;

typedef enum {
    RULE_LITERAL = 0, RULE_NCHAR = 1, RULE_NOTNCHAR = 2, RULE_RANGE = 3, RULE_SET = 4,
    RULE_LOOK = 5, RULE_CHOICE = 6, RULE_SEQUENCE = 7, RULE_IF = 8, RULE_IFNOT = 9,
    RULE_NOT = 10, RULE_BETWEEN = 11, RULE_GETTAG = 12, RULE_CAPTURE = 13, RULE_POSITION = 14,
    RULE_ARGUMENT = 15, RULE_CONSTANT = 16, RULE_ACCUMULATE = 17, RULE_GROUP = 18,
    RULE_REPLACE = 19, RULE_MATCHTIME = 20, RULE_ERROR = 21, RULE_DROP = 22, RULE_BACKMATCH = 23,
    RULE_TO = 24, RULE_THRU = 25, RULE_LENPREFIX = 26, RULE_READINT = 27, RULE_LINE = 28,
    RULE_COLUMN = 29, RULE_UNREF = 30, RULE_CAPTURE_NUM = 31, RULE_SUB = 32, RULE_TIL = 33,
    RULE_SPLIT = 34, RULE_NTH = 35, RULE_ONLY_TAGS = 36, RULE_MATCHSPLICE = 37, RULE_DEBUG = 38
} JanetPegOpcode;

/* ---- Fibers and signals ---- */

typedef enum {
    JANET_SIGNAL_OK = 0, JANET_SIGNAL_ERROR = 1, JANET_SIGNAL_DEBUG = 2, JANET_SIGNAL_YIELD = 3,
    JANET_SIGNAL_USER0 = 4, JANET_SIGNAL_USER1 = 5, JANET_SIGNAL_USER2 = 6, JANET_SIGNAL_USER3 = 7,
    JANET_SIGNAL_USER4 = 8, JANET_SIGNAL_USER5 = 9, JANET_SIGNAL_USER6 = 10, JANET_SIGNAL_USER7 = 11,
    JANET_SIGNAL_USER8 = 12, JANET_SIGNAL_INTERRUPT = 12,
    JANET_SIGNAL_USER9 = 13, JANET_SIGNAL_EVENT = 13
} JanetSignal;

/* That of a stopped fiber has the number of the signal that stopped it. */
typedef enum {
    JANET_STATUS_DEAD = 0, JANET_STATUS_ERROR = 1, JANET_STATUS_DEBUG = 2, JANET_STATUS_PENDING = 3,
    JANET_STATUS_USER0 = 4, JANET_STATUS_USER1 = 5, JANET_STATUS_USER2 = 6, JANET_STATUS_USER3 = 7,
    JANET_STATUS_USER4 = 8, JANET_STATUS_USER5 = 9, JANET_STATUS_USER6 = 10, JANET_STATUS_USER7 = 11,
    JANET_STATUS_USER8 = 12, JANET_STATUS_USER9 = 13, JANET_STATUS_NEW = 14, JANET_STATUS_ALIVE = 15
} JanetFiberStatus;

JANET_API extern const char *const janet_signal_names[14], *const janet_status_names[16],
    *const janet_type_names[JANET_COUNT_TYPES];

typedef enum {
    JANET_ASYNC_EVENT_INIT, JANET_ASYNC_EVENT_MARK, JANET_ASYNC_EVENT_DEINIT,
    JANET_ASYNC_EVENT_CLOSE, JANET_ASYNC_EVENT_ERR, JANET_ASYNC_EVENT_HUP,
    JANET_ASYNC_EVENT_READ, JANET_ASYNC_EVENT_WRITE,
    JANET_ASYNC_EVENT_COMPLETE, JANET_ASYNC_EVENT_FAILED /* on Windows, in place of READ and WRITE */
} JanetAsyncEvent;
typedef void (*JanetEVCallback)(JanetFiber *waiter, JanetAsyncEvent what);

struct JanetFiber {
    JanetGCObject gc;
    int32_t flags;
    int32_t frame, stackstart, stacktop, capacity, maxstack; /* positions in `data` */
    JanetTable *env;             /* the dynamic bindings, or null */
    Janet *data;                 /* a copy of the stack, only to be read */
    JanetFiber *child;           /* the fiber that this one has resumed */
    Janet last_value;            /* what it last stopped with */
    uint32_t sched_id;           /* changes whenever it is scheduled */
    JanetEVCallback ev_callback; /* this and the next two are janet_async_start's arguments */
    JanetStream *ev_stream;
    void *ev_state, *supervisor_channel;
};

/* It takes up the JANET_FRAME_SIZE values below a frame's slots. */
struct JanetStackFrame {
    JanetFunction *func; /* null for a C function, whose address is then in `pc` */
    uint32_t *pc;
    JanetFuncEnv *env;
    int32_t prevframe, flags; /* the caller's position, which is 0 if there is none */
};
#define JANET_FRAME_SIZE 4
#define JANET_STACKFRAME_TAILCALL (1 << 0)
#define JANET_STACKFRAME_ENTRANCE (1 << 1)

/* For janet_try. After a signal, its value is in `payload`. The rest is the VM's own. */
typedef struct {
    int32_t stackn; int gc_handle;
    JanetFiber *vm_fiber;
    jmp_buf *vm_jmp_buf;
    Janet *vm_return_reg; /* the last of what janet_restore puts back */
    jmp_buf buf;
    Janet payload;
    int coerce_error;
} JanetTryState;

/* ---- The event loop ---- */

struct JanetStream {
    JanetHandle handle;
    uint32_t flags, index;
    JanetFiber *read_fiber, *write_fiber; /* who waits on each side */
    const void *methods;
};
#define JANET_STREAM_CLOSED (1 << 0)
#define JANET_STREAM_SOCKET (1 << 1)
#define JANET_STREAM_UNREGISTERED (1 << 2)
#define JANET_STREAM_READABLE (1 << 9)
#define JANET_STREAM_WRITABLE (1 << 10)
#define JANET_STREAM_ACCEPTABLE (1 << 11)
#define JANET_STREAM_UDPSERVER (1 << 12)
#define JANET_STREAM_NOT_CLOSEABLE (1 << 13)
#define JANET_STREAM_TOCLOSE (1 << 16)
#define JANET_STREAM_NODUPS (1 << 17)

typedef enum {
    JANET_ASYNC_LISTEN_READ = 1, JANET_ASYNC_LISTEN_WRITE = 2, JANET_ASYNC_LISTEN_BOTH = 3
} JanetAsyncMode;

/* What goes to a helper thread, and comes back from it. */
typedef struct { int tag, argi; void *argp; Janet argj; JanetFiber *fiber; } JanetEVGenericMessage;
typedef JanetEVGenericMessage (*JanetThreadedSubroutine)(JanetEVGenericMessage request);
typedef void (*JanetThreadedCallback)(JanetEVGenericMessage reply);
typedef void (*JanetCallback)(JanetEVGenericMessage event);

/* A reply's `tag` says what janet_ev_threaded_await gives its task, or with ERR, raises in it.
 * Text is in `argp`, which STRINGF has freed afterwards. An integer or boolean is in `argi`. */
#define JANET_EV_TCTAG_NIL 0
#define JANET_EV_TCTAG_INTEGER 1
#define JANET_EV_TCTAG_BOOLEAN 8
#define JANET_EV_TCTAG_STRING 2
#define JANET_EV_TCTAG_ERR_STRING 5
#define JANET_EV_TCTAG_STRINGF 3
#define JANET_EV_TCTAG_ERR_STRINGF 6
#define JANET_EV_TCTAG_KEYWORD 4
#define JANET_EV_TCTAG_ERR_KEYWORD 7

/* ---- Functions and bytecode ---- */

struct JanetSourceMapping { int32_t line, column; };

/* A named slot, and the instructions over which it has that name. */
struct JanetSymbolMap { uint32_t birth_pc, death_pc, slot_index; JanetSymbol symbol; };

struct JanetFuncDef {
    JanetGCObject gc;
    int32_t *environments; /* for each, the parent's that it inherits, or -1 for its frame */
    Janet *constants;
    JanetFuncDef **defs;
    uint32_t *bytecode, *closure_bitset;
    JanetSourceMapping *sourcemap; /* null, or one for each instruction */
    JanetString source, name;      /* either may be null */
    JanetSymbolMap *symbolmap;
    int32_t flags, slotcount, arity, min_arity, max_arity;
    int32_t constants_length, bytecode_length, environments_length, defs_length, symbolmap_length;
    int32_t named_args_count;
};
#define JANET_FUNCDEF_FLAG_TAG ((1 << 16) - 1)
#define JANET_FUNCDEF_FLAG_VARARG (1 << 16)
#define JANET_FUNCDEF_FLAG_NEEDSENV (1 << 17)
#define JANET_FUNCDEF_FLAG_HASSYMBOLMAP (1 << 18)
#define JANET_FUNCDEF_FLAG_HASNAME (1 << 19)
#define JANET_FUNCDEF_FLAG_HASSOURCE (1 << 20)
#define JANET_FUNCDEF_FLAG_HASDEFS (1 << 21)
#define JANET_FUNCDEF_FLAG_HASENVS (1 << 22)
#define JANET_FUNCDEF_FLAG_HASSOURCEMAP (1 << 23)
#define JANET_FUNCDEF_FLAG_STRUCTARG (1 << 24)
#define JANET_FUNCDEF_FLAG_HASCLOBITSET (1 << 25)
#define JANET_FUNCDEF_FLAG_NAMEDARGS (1 << 26)

struct JanetFunction { JanetGCObject gc; JanetFuncDef *def; JanetFuncEnv *envs[]; };
#define JANET_FUNCFLAG_TRACE 0x10000

/* jamjit's environments do not have these fields. */
struct JanetFuncEnv {
    JanetGCObject gc;
    union { JanetFiber *fiber; Janet *values; } as;
    int32_t length, offset;
};

enum JanetOpCode {
    JOP_NOOP = 0, JOP_ERROR = 1, JOP_TYPECHECK = 2, JOP_RETURN = 3, JOP_RETURN_NIL = 4,
    JOP_ADD_IMMEDIATE = 5, JOP_ADD = 6, JOP_SUBTRACT_IMMEDIATE = 7, JOP_SUBTRACT = 8,
    JOP_MULTIPLY_IMMEDIATE = 9, JOP_MULTIPLY = 10, JOP_DIVIDE_IMMEDIATE = 11, JOP_DIVIDE = 12,
    JOP_DIVIDE_FLOOR = 13, JOP_MODULO = 14, JOP_REMAINDER = 15, JOP_BAND = 16, JOP_BOR = 17,
    JOP_BXOR = 18, JOP_BNOT = 19, JOP_SHIFT_LEFT = 20, JOP_SHIFT_LEFT_IMMEDIATE = 21,
    JOP_SHIFT_RIGHT = 22, JOP_SHIFT_RIGHT_IMMEDIATE = 23, JOP_SHIFT_RIGHT_UNSIGNED = 24,
    JOP_SHIFT_RIGHT_UNSIGNED_IMMEDIATE = 25, JOP_MOVE_FAR = 26, JOP_MOVE_NEAR = 27, JOP_JUMP = 28,
    JOP_JUMP_IF = 29, JOP_JUMP_IF_NOT = 30, JOP_JUMP_IF_NIL = 31, JOP_JUMP_IF_NOT_NIL = 32,
    JOP_GREATER_THAN = 33, JOP_GREATER_THAN_IMMEDIATE = 34, JOP_LESS_THAN = 35,
    JOP_LESS_THAN_IMMEDIATE = 36, JOP_EQUALS = 37, JOP_EQUALS_IMMEDIATE = 38, JOP_COMPARE = 39,
    JOP_LOAD_NIL = 40, JOP_LOAD_TRUE = 41, JOP_LOAD_FALSE = 42, JOP_LOAD_INTEGER = 43,
    JOP_LOAD_CONSTANT = 44, JOP_LOAD_UPVALUE = 45, JOP_LOAD_SELF = 46, JOP_SET_UPVALUE = 47,
    JOP_CLOSURE = 48, JOP_PUSH = 49, JOP_PUSH_2 = 50, JOP_PUSH_3 = 51, JOP_PUSH_ARRAY = 52,
    JOP_CALL = 53, JOP_TAILCALL = 54, JOP_RESUME = 55, JOP_SIGNAL = 56, JOP_PROPAGATE = 57,
    JOP_IN = 58, JOP_GET = 59, JOP_PUT = 60, JOP_GET_INDEX = 61, JOP_PUT_INDEX = 62,
    JOP_LENGTH = 63, JOP_MAKE_ARRAY = 64, JOP_MAKE_BUFFER = 65, JOP_MAKE_STRING = 66,
    JOP_MAKE_STRUCT = 67, JOP_MAKE_TABLE = 68, JOP_MAKE_TUPLE = 69, JOP_MAKE_BRACKET_TUPLE = 70,
    JOP_GREATER_THAN_EQUAL = 71, JOP_LESS_THAN_EQUAL = 72, JOP_NEXT = 73, JOP_NOT_EQUALS = 74,
    JOP_NOT_EQUALS_IMMEDIATE = 75, JOP_CANCEL = 76, JOP_INSTRUCTION_COUNT = 77
};

enum JanetOpArgType {
    JANET_OAT_SLOT = 0, JANET_OAT_ENVIRONMENT = 1, JANET_OAT_CONSTANT = 2, JANET_OAT_INTEGER = 3,
    JANET_OAT_TYPE = 4, JANET_OAT_SIMPLETYPE = 5, JANET_OAT_LABEL = 6, JANET_OAT_FUNCDEF = 7
};

/* A letter for each operand: Slot, Label, Types, signed Immediate, Unsigned immediate,
 * Definition, Environment or Constant. */
enum JanetInstructionType {
    JINT_0 = 0, JINT_S = 1, JINT_L = 2, JINT_SS = 3, JINT_SL = 4, JINT_ST = 5, JINT_SI = 6,
    JINT_SD = 7, JINT_SU = 8, JINT_SSS = 9, JINT_SSI = 10, JINT_SSU = 11, JINT_SES = 12, JINT_SC = 13
};
JANET_API extern const enum JanetInstructionType janet_instructions[JOP_INSTRUCTION_COUNT];

/* ---- Reading, compiling and printing ---- */

enum JanetParserStatus {
    JANET_PARSE_ROOT = 0, JANET_PARSE_ERROR = 1, JANET_PARSE_PENDING = 2, JANET_PARSE_DEAD = 3
};

typedef int (*Consumer)(JanetParser *parser, JanetParseState *top, uint8_t byte);
struct JanetParseState { int32_t counter, argn; int flags; size_t line, column; Consumer consumer; };

/* On jamjit, `args`, `states` and `buf` are not to be followed. */
struct JanetParser {
    Janet *args;
    const char *error; /* null unless the status is JANET_PARSE_ERROR */
    JanetParseState *states;
    uint8_t *buf;
    size_t argcount, argcap, statecount, statecap, bufcount, bufcap;
    size_t line, column, pending;
    int lookback, flag;
};

enum JanetCompileStatus { JANET_COMPILE_OK = 0, JANET_COMPILE_ERROR = 1 };
struct JanetCompileResult {
    JanetFuncDef *funcdef;  /* on success */
    JanetString error;      /* this and the next two, on failure */
    JanetFiber *macrofiber; /* null unless a macro failed */
    JanetSourceMapping error_mapping;
    enum JanetCompileStatus status;
};

enum JanetAssembleStatus { JANET_ASSEMBLE_OK = 0, JANET_ASSEMBLE_ERROR = 1 };
struct JanetAssembleResult {
    JanetFuncDef *funcdef; /* on success */
    JanetString error;     /* on failure */
    enum JanetAssembleStatus status;
};

/* What janet_dostring and janet_dobytes give, if not 0. */
#define JANET_DO_ERROR_RUNTIME 1
#define JANET_DO_ERROR_COMPILE 2
#define JANET_DO_ERROR_PARSE 4

#define JANET_PRETTY_COLOR (1 << 0)
#define JANET_PRETTY_ONELINE (1 << 1)
#define JANET_PRETTY_NOTRUNC (1 << 2)

/* ---- Bindings and modules ---- */

typedef enum {
    JANET_BINDING_NONE = 0, JANET_BINDING_DEF = 1, JANET_BINDING_VAR = 2, JANET_BINDING_MACRO = 3,
    JANET_BINDING_DYNAMIC_DEF = 4, JANET_BINDING_DYNAMIC_MACRO = 5
} JanetBindingType;

typedef struct {
    JanetBindingType type;
    Janet value;
    enum {
        JANET_BINDING_DEP_NONE = 0, JANET_BINDING_DEP_RELAXED = 1,
        JANET_BINDING_DEP_NORMAL = 2, JANET_BINDING_DEP_STRICT = 3
    } deprecation;
} JanetBinding;

/* A list of either ends with a null name. */
struct JanetReg { const char *name; JanetCFunction cfun; const char *documentation; };
struct JanetRegExt {
    const char *name;
    JanetCFunction cfun;
    const char *documentation, *source_file;
    int32_t source_line;
};

/* The VM checks this before it loads a module. */
typedef struct { unsigned major, minor, patch, bits; } JanetBuildConfig;
typedef JanetBuildConfig (*JanetModconf)(void);
typedef void (*JanetModule)(JanetTable *env);

typedef void (*JanetScratchFinalizer)(void *block);

/* What janet_sandbox can forbid. */
#define JANET_SANDBOX_SANDBOX (1 << 0)
#define JANET_SANDBOX_SUBPROCESS (1 << 1)
#define JANET_SANDBOX_NET_CONNECT (1 << 2)
#define JANET_SANDBOX_NET_LISTEN (1 << 3)
#define JANET_SANDBOX_FFI_DEFINE (1 << 4)
#define JANET_SANDBOX_FS_WRITE (1 << 5)
#define JANET_SANDBOX_FS_READ (1 << 6)
#define JANET_SANDBOX_HRTIME (1 << 7)
#define JANET_SANDBOX_ENV (1 << 8)
#define JANET_SANDBOX_DYNAMIC_MODULES (1 << 9)
#define JANET_SANDBOX_FS_TEMP (1 << 10)
#define JANET_SANDBOX_FFI_USE (1 << 11)
#define JANET_SANDBOX_FFI_JIT (1 << 12)
#define JANET_SANDBOX_SIGNAL (1 << 13)
#define JANET_SANDBOX_CHROOT (1 << 14)
#define JANET_SANDBOX_COMPILE (1 << 15)
#define JANET_SANDBOX_ASM (1 << 16)
#define JANET_SANDBOX_THREADS (1 << 17)
#define JANET_SANDBOX_UNMARSHAL (1 << 18)
#define JANET_SANDBOX_EXIT (1 << 19)
#define JANET_SANDBOX_LOCALE (1 << 20)
/* Whole families of those. */
#define JANET_SANDBOX_NET 0x000C
#define JANET_SANDBOX_FS 0x0460
#define JANET_SANDBOX_FFI 0x1810
#define JANET_SANDBOX_ALL UINT32_MAX

/* ---- Prototypes, generated from src/capi ---- */

/* Making abstract values, and registering their types. */
JANET_API JanetAbstract janet_abstract(const JanetAbstractType *ty, size_t size) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_abstract_begin(const JanetAbstractType *ty, size_t size) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_abstract_end(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_checkabstract(Janet value, const JanetAbstractType *ty) JAMJIT_NO_PLT;
JANET_API const JanetAbstractType *janet_get_abstract_type(Janet name) JAMJIT_NO_PLT;
JANET_API void janet_register_abstract_type(const JanetAbstractType *ty) JAMJIT_NO_PLT;

/* Operations on values of any type. */
JANET_API int janet_bytes_view(Janet value, const uint8_t **start, int32_t *length) JAMJIT_NO_PLT;
JANET_API int janet_compare(Janet left, Janet right) JAMJIT_NO_PLT;
JANET_API int janet_dictionary_view(Janet value, const JanetKV **buckets, int32_t *count, int32_t *capacity) JAMJIT_NO_PLT;
JANET_API int janet_equals(Janet left, Janet right) JAMJIT_NO_PLT;
JANET_API Janet janet_get(Janet container, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_getindex(Janet container, int32_t at) JAMJIT_NO_PLT;
JANET_API int32_t janet_hash(Janet value) JAMJIT_NO_PLT;
JANET_API Janet janet_in(Janet container, Janet key) JAMJIT_NO_PLT;
JANET_API int janet_indexed_view(Janet value, const Janet **start, int32_t *length) JAMJIT_NO_PLT;
JANET_API int32_t janet_length(Janet container) JAMJIT_NO_PLT;
JANET_API Janet janet_lengthv(Janet container) JAMJIT_NO_PLT;
JANET_API Janet janet_mcall(const char *name, int32_t argc, Janet *argv) JAMJIT_NO_PLT;
JANET_API Janet janet_next(Janet container, Janet key) JAMJIT_NO_PLT;
JANET_API void janet_put(Janet container, Janet key, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_putindex(Janet container, int32_t at, Janet value) JAMJIT_NO_PLT;

/* Checking and reading a C function's arguments. */
JANET_API void janet_arity(int32_t count, int32_t min, int32_t max) JAMJIT_NO_PLT;
JANET_API void janet_fixarity(int32_t count, int32_t expected) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_getabstract(const Janet *argv, int32_t slot, const JanetAbstractType *ty) JAMJIT_NO_PLT;
JANET_API int32_t janet_getargindex(const Janet *argv, int32_t slot, int32_t length, const char *which) JAMJIT_NO_PLT;
JANET_API JanetArray *janet_getarray(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int janet_getboolean(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_getbuffer(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetByteView janet_getbytes(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API const char *janet_getcbytes(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetCFunction janet_getcfunction(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetChannel *janet_getchannel(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API const char *janet_getcstring(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetDictView janet_getdictionary(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int32_t janet_getendrange(const Janet *argv, int32_t argc, int32_t slot, int32_t length) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_getfiber(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API uint64_t janet_getflags(const Janet *argv, int32_t slot, const char *letters) JAMJIT_NO_PLT;
JANET_API float janet_getfloat(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetFunction *janet_getfunction(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int32_t janet_gethalfrange(const Janet *argv, int32_t slot, int32_t length, const char *which) JAMJIT_NO_PLT;
JANET_API JanetView janet_getindexed(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int32_t janet_getinteger(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int16_t janet_getinteger16(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int64_t janet_getinteger64(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int8_t janet_getinteger8(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetKeyword janet_getkeyword(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API int janet_getmethod(JanetKeyword name, const JanetMethod *methods, Janet *out) JAMJIT_NO_PLT;
JANET_API int32_t janet_getnat(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API double janet_getnumber(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API void *janet_getpointer(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API size_t janet_getsize(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetRange janet_getslice(int32_t argc, const Janet *argv) JAMJIT_NO_PLT;
JANET_API int32_t janet_getstartrange(const Janet *argv, int32_t argc, int32_t slot, int32_t length) JAMJIT_NO_PLT;
JANET_API JanetString janet_getstring(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetStruct janet_getstruct(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_getsymbol(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_gettable(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API JanetTuple janet_gettuple(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API uint32_t janet_getuinteger(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API uint16_t janet_getuinteger16(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API uint64_t janet_getuinteger64(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API uint8_t janet_getuinteger8(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API Janet janet_nextmethod(const JanetMethod *methods, Janet key) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_optabstract(const Janet *argv, int32_t argc, int32_t slot, const JanetAbstractType *ty, JanetAbstract fallback) JAMJIT_NO_PLT;
JANET_API JanetArray *janet_optarray(const Janet *argv, int32_t argc, int32_t slot, int32_t capacity) JAMJIT_NO_PLT;
JANET_API int janet_optboolean(const Janet *argv, int32_t argc, int32_t slot, int fallback) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_optbuffer(const Janet *argv, int32_t argc, int32_t slot, int32_t capacity) JAMJIT_NO_PLT;
JANET_API const char *janet_optcbytes(const Janet *argv, int32_t argc, int32_t slot, const char *fallback) JAMJIT_NO_PLT;
JANET_API JanetCFunction janet_optcfunction(const Janet *argv, int32_t argc, int32_t slot, JanetCFunction fallback) JAMJIT_NO_PLT;
JANET_API JanetChannel *janet_optchannel(const Janet *argv, int32_t argc, int32_t slot, JanetChannel *fallback) JAMJIT_NO_PLT;
JANET_API const char *janet_optcstring(const Janet *argv, int32_t argc, int32_t slot, const char *fallback) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_optfiber(const Janet *argv, int32_t argc, int32_t slot, JanetFiber *fallback) JAMJIT_NO_PLT;
JANET_API JanetFunction *janet_optfunction(const Janet *argv, int32_t argc, int32_t slot, JanetFunction *fallback) JAMJIT_NO_PLT;
JANET_API int32_t janet_optinteger(const Janet *argv, int32_t argc, int32_t slot, int32_t fallback) JAMJIT_NO_PLT;
JANET_API int64_t janet_optinteger64(const Janet *argv, int32_t argc, int32_t slot, int64_t fallback) JAMJIT_NO_PLT;
JANET_API JanetKeyword janet_optkeyword(const Janet *argv, int32_t argc, int32_t slot, JanetKeyword fallback) JAMJIT_NO_PLT;
JANET_API int32_t janet_optnat(const Janet *argv, int32_t argc, int32_t slot, int32_t fallback) JAMJIT_NO_PLT;
JANET_API double janet_optnumber(const Janet *argv, int32_t argc, int32_t slot, double fallback) JAMJIT_NO_PLT;
JANET_API void *janet_optpointer(const Janet *argv, int32_t argc, int32_t slot, void *fallback) JAMJIT_NO_PLT;
JANET_API size_t janet_optsize(const Janet *argv, int32_t argc, int32_t slot, size_t fallback) JAMJIT_NO_PLT;
JANET_API JanetString janet_optstring(const Janet *argv, int32_t argc, int32_t slot, JanetString fallback) JAMJIT_NO_PLT;
JANET_API JanetStruct janet_optstruct(const Janet *argv, int32_t argc, int32_t slot, JanetStruct fallback) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_optsymbol(const Janet *argv, int32_t argc, int32_t slot, JanetSymbol fallback) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_opttable(const Janet *argv, int32_t argc, int32_t slot, int32_t capacity) JAMJIT_NO_PLT;
JANET_API JanetTuple janet_opttuple(const Janet *argv, int32_t argc, int32_t slot, JanetTuple fallback) JAMJIT_NO_PLT;
JANET_API uint32_t janet_optuinteger(const Janet *argv, int32_t argc, int32_t slot, uint32_t fallback) JAMJIT_NO_PLT;
JANET_API uint64_t janet_optuinteger64(const Janet *argv, int32_t argc, int32_t slot, uint64_t fallback) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panic_abstract(Janet value, int32_t slot, const JanetAbstractType *ty) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panic_type(Janet value, int32_t slot, int expected) JAMJIT_NO_PLT;

/* Environments. */
JANET_API void janet_cfuns(JanetTable *env, const char *prefix, const JanetReg *entries) JAMJIT_NO_PLT;
JANET_API void janet_cfuns_ext(JanetTable *env, const char *prefix, const JanetRegExt *entries) JAMJIT_NO_PLT;
JANET_API void janet_cfuns_ext_prefix(JanetTable *env, const char *prefix, const JanetRegExt *entries) JAMJIT_NO_PLT;
JANET_API void janet_cfuns_prefix(JanetTable *env, const char *prefix, const JanetReg *entries) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_core_env(JanetTable *replacements) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_core_lookup_table(JanetTable *replacements) JAMJIT_NO_PLT;
JANET_API void janet_def(JanetTable *env, const char *name, Janet value, const char *doc) JAMJIT_NO_PLT;
JANET_API void janet_def_sm(JanetTable *env, const char *name, Janet value, const char *doc, const char *file, int32_t line) JAMJIT_NO_PLT;
JANET_API Janet janet_dyn(const char *name) JAMJIT_NO_PLT;
JANET_API JanetModule janet_native(const char *path, JanetString *error) JAMJIT_NO_PLT;
JANET_API void janet_register(const char *name, JanetCFunction function) JAMJIT_NO_PLT;
JANET_API JanetBindingType janet_resolve(JanetTable *env, JanetSymbol name, Janet *out) JAMJIT_NO_PLT;
JANET_API Janet janet_resolve_core(const char *name) JAMJIT_NO_PLT;
JANET_API JanetBinding janet_resolve_ext(JanetTable *env, JanetSymbol name) JAMJIT_NO_PLT;
JANET_API void janet_sandbox(uint32_t flags) JAMJIT_NO_PLT;
JANET_API void janet_sandbox_assert(uint32_t flags) JAMJIT_NO_PLT;
JANET_API void janet_setdyn(const char *name, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_var(JanetTable *env, const char *name, Janet value, const char *doc) JAMJIT_NO_PLT;
JANET_API void janet_var_sm(JanetTable *env, const char *name, Janet value, const char *doc, const char *file, int32_t line) JAMJIT_NO_PLT;

/* The compiler, the assembler and function definitions. */
JANET_API JanetAssembleResult janet_asm(Janet description, int flags) JAMJIT_NO_PLT;
JANET_API Janet janet_asm_decode_instruction(uint32_t word) JAMJIT_NO_PLT;
JANET_API JanetCompileResult janet_compile(Janet form, JanetTable *env, JanetString source) JAMJIT_NO_PLT;
JANET_API JanetCompileResult janet_compile_lint(Janet form, JanetTable *env, JanetString source, JanetArray *lints) JAMJIT_NO_PLT;
JANET_API void janet_debug_break(JanetFuncDef *def, int32_t pc) JAMJIT_NO_PLT;
JANET_API void janet_debug_find(JanetFuncDef **def, int32_t *pc, JanetString source, int32_t line, int32_t column) JAMJIT_NO_PLT;
JANET_API void janet_debug_unbreak(JanetFuncDef *def, int32_t pc) JAMJIT_NO_PLT;
JANET_API Janet janet_disasm(JanetFuncDef *def) JAMJIT_NO_PLT;
JANET_API int janet_dobytes(JanetTable *env, const uint8_t *text, int32_t length, const char *path, Janet *out) JAMJIT_NO_PLT;
JANET_API int janet_dostring(JanetTable *env, const char *text, const char *path, Janet *out) JAMJIT_NO_PLT;
JANET_API JanetFuncDef *janet_funcdef_alloc(void) JAMJIT_NO_PLT;
JANET_API JanetFunction *janet_thunk(JanetFuncDef *def) JAMJIT_NO_PLT;
JANET_API JanetFunction *janet_thunk_delay(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_verify(JanetFuncDef *def) JAMJIT_NO_PLT;

/* Tables and structs. */
JANET_API Janet janet_dictionary_get(const JanetKV *buckets, int32_t capacity, Janet key) JAMJIT_NO_PLT;
JANET_API const JanetKV *janet_dictionary_next(const JanetKV *first, int32_t capacity, const JanetKV *last) JAMJIT_NO_PLT;
JANET_API int32_t janet_sorted_keys(const JanetKV *buckets, int32_t capacity, int32_t *out) JAMJIT_NO_PLT;
JANET_API JanetKV *janet_struct_begin(int32_t count) JAMJIT_NO_PLT;
JANET_API JanetStruct janet_struct_end(JanetKV *record) JAMJIT_NO_PLT;
JANET_API const JanetKV *janet_struct_find(JanetStruct record, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_struct_get(JanetStruct record, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_struct_get_ex(JanetStruct record, Janet key, JanetStruct *owner) JAMJIT_NO_PLT;
JANET_API void janet_struct_put(JanetKV *record, Janet key, Janet value) JAMJIT_NO_PLT;
JANET_API Janet janet_struct_rawget(JanetStruct record, Janet key) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_struct_to_table(JanetStruct record) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table(int32_t hint) JAMJIT_NO_PLT;
JANET_API void janet_table_clear(JanetTable *table) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_clone(JanetTable *table) JAMJIT_NO_PLT;
JANET_API void janet_table_deinit(JanetTable *table) JAMJIT_NO_PLT;
JANET_API JanetKV *janet_table_find(JanetTable *table, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_table_get(JanetTable *table, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_table_get_ex(JanetTable *table, Janet key, JanetTable **owner) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_init(JanetTable *head, int32_t hint) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_init_raw(JanetTable *head, int32_t hint) JAMJIT_NO_PLT;
JANET_API void janet_table_merge_struct(JanetTable *table, JanetStruct other) JAMJIT_NO_PLT;
JANET_API void janet_table_merge_table(JanetTable *table, JanetTable *other) JAMJIT_NO_PLT;
JANET_API void janet_table_put(JanetTable *table, Janet key, Janet value) JAMJIT_NO_PLT;
JANET_API Janet janet_table_rawget(JanetTable *table, Janet key) JAMJIT_NO_PLT;
JANET_API Janet janet_table_remove(JanetTable *table, Janet key) JAMJIT_NO_PLT;
JANET_API JanetStruct janet_table_to_struct(JanetTable *table) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_weakk(int32_t hint) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_weakkv(int32_t hint) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_table_weakv(int32_t hint) JAMJIT_NO_PLT;

/* The event loop. */
JANET_API void janet_addtimeout(double seconds) JAMJIT_NO_PLT;
JANET_API void janet_addtimeout_nil(double seconds) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_await(void) JAMJIT_NO_PLT;
JANET_API void janet_cancel(JanetFiber *task, Janet error) JAMJIT_NO_PLT;
JANET_API int janet_channel_give(JanetChannel *channel, Janet item) JAMJIT_NO_PLT;
JANET_API JanetChannel *janet_channel_make(uint32_t limit) JAMJIT_NO_PLT;
JANET_API JanetChannel *janet_channel_make_threaded(uint32_t limit) JAMJIT_NO_PLT;
JANET_API int janet_channel_take(JanetChannel *channel, Janet *out) JAMJIT_NO_PLT;
JANET_API void janet_ev_dec_refcount(void) JAMJIT_NO_PLT;
JANET_API void janet_ev_default_threaded_callback(JanetEVGenericMessage message) JAMJIT_NO_PLT;
JANET_API void janet_ev_inc_refcount(void) JAMJIT_NO_PLT;
JANET_API Janet janet_ev_lasterr(void) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_threaded_await(JanetThreadedSubroutine work, int tag, int integer, void *pointer) JAMJIT_NO_PLT;
JANET_API void janet_ev_threaded_call(JanetThreadedSubroutine work, JanetEVGenericMessage message, JanetCallback done) JAMJIT_NO_PLT;
JANET_API void janet_loop(void) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_loop1(void) JAMJIT_NO_PLT;
JANET_API int janet_loop_done(void) JAMJIT_NO_PLT;
JANET_API int janet_loop_fiber(JanetFiber *fiber) JAMJIT_NO_PLT;
JANET_API void janet_schedule(JanetFiber *task, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_schedule_signal(JanetFiber *task, Janet value, JanetSignal signal) JAMJIT_NO_PLT;
JANET_API void janet_schedule_soon(JanetFiber *task, Janet value, JanetSignal signal) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_sleep_await(double seconds) JAMJIT_NO_PLT;

/* Files, which wrap C's streams. */
JANET_API JanetAbstract janet_checkfile(Janet value) JAMJIT_NO_PLT;
JANET_API FILE *janet_dynfile(const char *name, FILE *fallback) JAMJIT_NO_PLT;
JANET_API int janet_file_close(JanetFile *file) JAMJIT_NO_PLT;
JANET_API FILE *janet_getfile(const Janet *argv, int32_t slot, int32_t *flags) JAMJIT_NO_PLT;
JANET_API JanetFile *janet_getjfile(const Janet *argv, int32_t slot) JAMJIT_NO_PLT;
JANET_API Janet janet_makefile(FILE *stream, int32_t flags) JAMJIT_NO_PLT;
JANET_API JanetFile *janet_makejfile(FILE *stream, int32_t flags) JAMJIT_NO_PLT;
JANET_API FILE *janet_unwrapfile(Janet value, int32_t *flags) JAMJIT_NO_PLT;

/* Values as text, and C's variadic way to format them. */
JANET_API JanetString janet_description(Janet value) JAMJIT_NO_PLT;
JANET_API void janet_description_b(JanetBuffer *buffer, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_dynprintf(const char *name, FILE *fallback, const char *format, ...) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_formatb(JanetBuffer *buffer, const char *format, ...) JAMJIT_NO_PLT;
JANET_API void janet_formatbv(JanetBuffer *buffer, const char *format, va_list arguments) JAMJIT_NO_PLT;
JANET_API JanetString janet_formatc(const char *format, ...) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panicf(const char *format, ...) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_pretty(JanetBuffer *buffer, int depth, int flags, Janet value) JAMJIT_NO_PLT;
JANET_API JanetString janet_to_string(Janet value) JAMJIT_NO_PLT;
JANET_API void janet_to_string_b(JanetBuffer *buffer, Janet value) JAMJIT_NO_PLT;

/* Locks and counters in memory that C owns. */
JANET_API JanetAtomicInt janet_atomic_dec(JanetAtomicInt volatile *counter) JAMJIT_NO_PLT;
JANET_API JanetAtomicInt janet_atomic_inc(JanetAtomicInt volatile *counter) JAMJIT_NO_PLT;
JANET_API JanetAtomicInt janet_atomic_load(JanetAtomicInt volatile *counter) JAMJIT_NO_PLT;
JANET_API JanetAtomicInt janet_atomic_load_relaxed(JanetAtomicInt volatile *counter) JAMJIT_NO_PLT;
JANET_API void janet_os_mutex_deinit(JanetOSMutex *mutex) JAMJIT_NO_PLT;
JANET_API void janet_os_mutex_init(JanetOSMutex *mutex) JAMJIT_NO_PLT;
JANET_API void janet_os_mutex_lock(JanetOSMutex *mutex) JAMJIT_NO_PLT;
JANET_API size_t janet_os_mutex_size(void) JAMJIT_NO_PLT;
JANET_API void janet_os_mutex_unlock(JanetOSMutex *mutex) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_deinit(JanetOSRWLock *lock) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_init(JanetOSRWLock *lock) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_rlock(JanetOSRWLock *lock) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_runlock(JanetOSRWLock *lock) JAMJIT_NO_PLT;
JANET_API size_t janet_os_rwlock_size(void) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_wlock(JanetOSRWLock *lock) JAMJIT_NO_PLT;
JANET_API void janet_os_rwlock_wunlock(JanetOSRWLock *lock) JAMJIT_NO_PLT;

/* The VM's life. */
JANET_API void janet_deinit(void) JAMJIT_NO_PLT;
JANET_API void janet_ev_post_event(JanetVM *machine, JanetCallback callback, JanetEVGenericMessage message) JAMJIT_NO_PLT;
JANET_API int janet_init(void) JAMJIT_NO_PLT;
JANET_API void janet_interpreter_interrupt(JanetVM *machine) JAMJIT_NO_PLT;
JANET_API void janet_interpreter_interrupt_handled(JanetVM *machine) JAMJIT_NO_PLT;
JANET_API JanetVM *janet_local_vm(void) JAMJIT_NO_PLT;
JANET_API void janet_loop1_interrupt(JanetVM *machine) JAMJIT_NO_PLT;
JANET_API JanetVM *janet_vm_alloc(void) JAMJIT_NO_PLT;
JANET_API void janet_vm_free(JanetVM *machine) JAMJIT_NO_PLT;
JANET_API void janet_vm_load(JanetVM *from) JAMJIT_NO_PLT;
JANET_API void janet_vm_save(JanetVM *into) JAMJIT_NO_PLT;

/* Images, and what a C type's marshal and unmarshal hooks call. */
JANET_API JanetTable *janet_env_lookup(JanetTable *env) JAMJIT_NO_PLT;
JANET_API void janet_env_lookup_into(JanetTable *lookup, JanetTable *env, const char *prefix, int inherit) JAMJIT_NO_PLT;
JANET_API void janet_marshal(JanetBuffer *buffer, Janet value, JanetTable *lookup, int flags) JAMJIT_NO_PLT;
JANET_API void janet_marshal_abstract(JanetMarshalContext *context, JanetAbstract object) JAMJIT_NO_PLT;
JANET_API void janet_marshal_byte(JanetMarshalContext *context, uint8_t byte) JAMJIT_NO_PLT;
JANET_API void janet_marshal_bytes(JanetMarshalContext *context, const uint8_t *start, size_t count) JAMJIT_NO_PLT;
JANET_API int janet_marshal_flags(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API void janet_marshal_int(JanetMarshalContext *context, int32_t number) JAMJIT_NO_PLT;
JANET_API void janet_marshal_int64(JanetMarshalContext *context, int64_t number) JAMJIT_NO_PLT;
JANET_API void janet_marshal_janet(JanetMarshalContext *context, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_marshal_ptr(JanetMarshalContext *context, const void *address) JAMJIT_NO_PLT;
JANET_API void janet_marshal_size(JanetMarshalContext *context, size_t size) JAMJIT_NO_PLT;
JANET_API Janet janet_unmarshal(const uint8_t *start, size_t length, int flags, JanetTable *lookup, const uint8_t **end) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_unmarshal_abstract(JanetMarshalContext *context, size_t size) JAMJIT_NO_PLT;
JANET_API void janet_unmarshal_abstract_reuse(JanetMarshalContext *context, JanetAbstract object) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_unmarshal_abstract_threaded(JanetMarshalContext *context, size_t size) JAMJIT_NO_PLT;
JANET_API uint8_t janet_unmarshal_byte(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API void janet_unmarshal_bytes(JanetMarshalContext *context, uint8_t *out, size_t count) JAMJIT_NO_PLT;
JANET_API void janet_unmarshal_ensure(JanetMarshalContext *context, size_t count) JAMJIT_NO_PLT;
JANET_API int janet_unmarshal_flags(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API int32_t janet_unmarshal_int(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API int64_t janet_unmarshal_int64(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API Janet janet_unmarshal_janet(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API void *janet_unmarshal_ptr(JanetMarshalContext *context) JAMJIT_NO_PLT;
JANET_API size_t janet_unmarshal_size(JanetMarshalContext *context) JAMJIT_NO_PLT;

/* The collector and the allocator. */
JANET_API void *janet_calloc(size_t count, size_t size) JAMJIT_NO_PLT;
JANET_API void janet_clear_memory(void) JAMJIT_NO_PLT;
JANET_API void janet_collect(void) JAMJIT_NO_PLT;
JANET_API void janet_free(void *block) JAMJIT_NO_PLT;
JANET_API int janet_gclock(void) JAMJIT_NO_PLT;
JANET_API void janet_gcpressure(size_t bytes) JAMJIT_NO_PLT;
JANET_API void janet_gcroot(Janet value) JAMJIT_NO_PLT;
JANET_API void janet_gcunlock(int handle) JAMJIT_NO_PLT;
JANET_API int janet_gcunroot(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_gcunrootall(Janet value) JAMJIT_NO_PLT;
JANET_API void *janet_malloc(size_t size) JAMJIT_NO_PLT;
JANET_API void janet_mark(Janet value) JAMJIT_NO_PLT;
JANET_API void *janet_realloc(void *block, size_t size) JAMJIT_NO_PLT;
JANET_API void janet_sweep(void) JAMJIT_NO_PLT;

/* Range checks, 64-bit integers, scanning and random numbers. */
JANET_API int janet_checkint(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkint16(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkint64(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkint8(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checksize(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkuint(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkuint16(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkuint64(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_checkuint8(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_cryptorand(uint8_t *out, size_t count) JAMJIT_NO_PLT;
JANET_API JanetRNG *janet_default_rng(void) JAMJIT_NO_PLT;
JANET_API JanetIntType janet_is_int(Janet value) JAMJIT_NO_PLT;
JANET_API double janet_rng_double(JanetRNG *rng) JAMJIT_NO_PLT;
JANET_API void janet_rng_longseed(JanetRNG *rng, const uint8_t *seed, int32_t length) JAMJIT_NO_PLT;
JANET_API void janet_rng_seed(JanetRNG *rng, uint32_t seed) JAMJIT_NO_PLT;
JANET_API uint32_t janet_rng_u32(JanetRNG *rng) JAMJIT_NO_PLT;
JANET_API int janet_scan_int64(const uint8_t *text, int32_t length, int64_t *out) JAMJIT_NO_PLT;
JANET_API int janet_scan_number(const uint8_t *text, int32_t length, double *out) JAMJIT_NO_PLT;
JANET_API int janet_scan_number_base(const uint8_t *text, int32_t length, int32_t base, double *out) JAMJIT_NO_PLT;
JANET_API int janet_scan_numeric(const uint8_t *text, int32_t length, Janet *out) JAMJIT_NO_PLT;
JANET_API int janet_scan_uint64(const uint8_t *text, int32_t length, uint64_t *out) JAMJIT_NO_PLT;
JANET_API int64_t janet_unwrap_s64(Janet value) JAMJIT_NO_PLT;
JANET_API uint64_t janet_unwrap_u64(Janet value) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_s64(int64_t number) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_u64(uint64_t number) JAMJIT_NO_PLT;

/* The parser. */
JANET_API void janet_parser_consume(JanetParser *place, uint8_t byte) JAMJIT_NO_PLT;
JANET_API void janet_parser_deinit(JanetParser *place) JAMJIT_NO_PLT;
JANET_API void janet_parser_eof(JanetParser *place) JAMJIT_NO_PLT;
JANET_API const char *janet_parser_error(JanetParser *place) JAMJIT_NO_PLT;
JANET_API void janet_parser_flush(JanetParser *place) JAMJIT_NO_PLT;
JANET_API int janet_parser_has_more(JanetParser *place) JAMJIT_NO_PLT;
JANET_API void janet_parser_init(JanetParser *place) JAMJIT_NO_PLT;
JANET_API Janet janet_parser_produce(JanetParser *place) JAMJIT_NO_PLT;
JANET_API Janet janet_parser_produce_wrapped(JanetParser *place) JAMJIT_NO_PLT;
JANET_API enum JanetParserStatus janet_parser_status(JanetParser *place) JAMJIT_NO_PLT;

/* Fibers, calls and signals. */
JANET_API Janet janet_call(JanetFunction *function, int32_t argc, const Janet *argv) JAMJIT_NO_PLT;
JANET_API JanetSignal janet_continue(JanetFiber *fiber, Janet value, Janet *out) JAMJIT_NO_PLT;
JANET_API JanetSignal janet_continue_signal(JanetFiber *fiber, Janet value, Janet *out, JanetSignal signal) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_current_fiber(void) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_fiber(JanetFunction *function, int32_t capacity, int32_t argc, const Janet *argv) JAMJIT_NO_PLT;
JANET_API int janet_fiber_can_resume(JanetFiber *fiber) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_fiber_reset(JanetFiber *fiber, JanetFunction *function, int32_t argc, const Janet *argv) JAMJIT_NO_PLT;
JANET_API JanetFiberStatus janet_fiber_status(JanetFiber *fiber) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panic(const char *message) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panics(JanetString message) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_panicv(Janet value) JAMJIT_NO_PLT;
JANET_API JanetSignal janet_pcall(JanetFunction *function, int32_t argc, const Janet *argv, Janet *out, JanetFiber **reused) JAMJIT_NO_PLT;
JANET_API void janet_restore(JanetTryState *state) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_root_fiber(void) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_signalv(JanetSignal signal, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_stacktrace(JanetFiber *fiber, Janet error) JAMJIT_NO_PLT;
JANET_API void janet_stacktrace_ext(JanetFiber *fiber, Janet error, const char *prefix) JAMJIT_NO_PLT;
JANET_API JanetSignal janet_step(JanetFiber *fiber, Janet value, Janet *out) JAMJIT_NO_PLT;
JANET_API void janet_try_init(JanetTryState *state) JAMJIT_NO_PLT;

/* Scratch memory. */
JANET_API void *janet_scalloc(size_t count, size_t size) JAMJIT_NO_PLT;
JANET_API void janet_sfinalizer(void *block, JanetScratchFinalizer finalizer) JAMJIT_NO_PLT;
JANET_API void janet_sfree(void *block) JAMJIT_NO_PLT;
JANET_API void *janet_smalloc(size_t size) JAMJIT_NO_PLT;
JANET_API void *janet_srealloc(void *block, size_t size) JAMJIT_NO_PLT;

/* Arrays, buffers, tuples, strings and symbols. */
JANET_API JanetArray *janet_array(int32_t capacity) JAMJIT_NO_PLT;
JANET_API void janet_array_ensure(JanetArray *array, int32_t capacity, int32_t growth) JAMJIT_NO_PLT;
JANET_API JanetArray *janet_array_n(const Janet *values, int32_t count) JAMJIT_NO_PLT;
JANET_API Janet janet_array_peek(JanetArray *array) JAMJIT_NO_PLT;
JANET_API Janet janet_array_pop(JanetArray *array) JAMJIT_NO_PLT;
JANET_API void janet_array_push(JanetArray *array, Janet value) JAMJIT_NO_PLT;
JANET_API void janet_array_setcount(JanetArray *array, int32_t count) JAMJIT_NO_PLT;
JANET_API JanetArray *janet_array_weak(int32_t capacity) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_buffer(int32_t capacity) JAMJIT_NO_PLT;
JANET_API void janet_buffer_deinit(JanetBuffer *buffer) JAMJIT_NO_PLT;
JANET_API void janet_buffer_ensure(JanetBuffer *buffer, int32_t capacity, int32_t growth) JAMJIT_NO_PLT;
JANET_API void janet_buffer_extra(JanetBuffer *buffer, int32_t extra) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_buffer_init(JanetBuffer *head, int32_t capacity) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_bytes(JanetBuffer *buffer, const uint8_t *bytes, int32_t count) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_cstring(JanetBuffer *buffer, const char *text) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_string(JanetBuffer *buffer, JanetString string) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_u16(JanetBuffer *buffer, uint16_t word) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_u32(JanetBuffer *buffer, uint32_t word) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_u64(JanetBuffer *buffer, uint64_t word) JAMJIT_NO_PLT;
JANET_API void janet_buffer_push_u8(JanetBuffer *buffer, uint8_t byte) JAMJIT_NO_PLT;
JANET_API void janet_buffer_setcount(JanetBuffer *buffer, int32_t count) JAMJIT_NO_PLT;
JANET_API int janet_cstrcmp(JanetString string, const char *text) JAMJIT_NO_PLT;
JANET_API JanetString janet_cstring(const char *text) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_csymbol(const char *text) JAMJIT_NO_PLT;
JANET_API int janet_keyeq(Janet value, const char *text) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_pointer_buffer_unsafe(void *memory, int32_t capacity, int32_t count) JAMJIT_NO_PLT;
JANET_API int janet_streq(Janet value, const char *text) JAMJIT_NO_PLT;
JANET_API JanetString janet_string(const uint8_t *bytes, int32_t count) JAMJIT_NO_PLT;
JANET_API uint8_t *janet_string_begin(int32_t length) JAMJIT_NO_PLT;
JANET_API int janet_string_compare(JanetString left, JanetString right) JAMJIT_NO_PLT;
JANET_API JanetString janet_string_end(uint8_t *string) JAMJIT_NO_PLT;
JANET_API int janet_string_equal(JanetString left, JanetString right) JAMJIT_NO_PLT;
JANET_API int janet_string_equalconst(JanetString left, const uint8_t *right, int32_t count, int32_t hash) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_symbol(const uint8_t *bytes, int32_t count) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_symbol_gen(void) JAMJIT_NO_PLT;
JANET_API int janet_symeq(Janet value, const char *text) JAMJIT_NO_PLT;
JANET_API Janet *janet_tuple_begin(int32_t length) JAMJIT_NO_PLT;
JANET_API JanetTuple janet_tuple_end(Janet *tuple) JAMJIT_NO_PLT;
JANET_API JanetTuple janet_tuple_n(const Janet *values, int32_t count) JAMJIT_NO_PLT;

/* Streams, and waiting on them. */
JANET_API void janet_async_end(JanetFiber *fiber) JAMJIT_NO_PLT;
JANET_API void janet_async_in_flight(JanetFiber *fiber) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_async_start(JanetStream *stream, JanetAsyncMode mode, JanetEVCallback callback, void *state) JAMJIT_NO_PLT;
JANET_API void janet_async_start_fiber(JanetFiber *fiber, JanetStream *stream, JanetAsyncMode mode, JanetEVCallback callback, void *state) JAMJIT_NO_PLT;
JANET_API Janet janet_cfun_stream_chunk(int32_t argc, Janet *argv) JAMJIT_NO_PLT;
JANET_API Janet janet_cfun_stream_close(int32_t argc, Janet *argv) JAMJIT_NO_PLT;
JANET_API Janet janet_cfun_stream_read(int32_t argc, Janet *argv) JAMJIT_NO_PLT;
JANET_API Janet janet_cfun_stream_write(int32_t argc, Janet *argv) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_read(JanetStream *stream, JanetBuffer *buffer, int32_t count) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_readchunk(JanetStream *stream, JanetBuffer *buffer, int32_t count) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_recv(JanetStream *stream, JanetBuffer *buffer, int32_t count, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_recvchunk(JanetStream *stream, JanetBuffer *buffer, int32_t count, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_recvfrom(JanetStream *stream, JanetBuffer *buffer, int32_t count, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_send_buffer(JanetStream *stream, JanetBuffer *data, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_send_string(JanetStream *stream, JanetString data, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_sendto_buffer(JanetStream *stream, JanetBuffer *data, JanetAbstract to, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_sendto_string(JanetStream *stream, JanetString data, JanetAbstract to, int flags) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_write_buffer(JanetStream *stream, JanetBuffer *data) JAMJIT_NO_PLT;
JANET_API JANET_NO_RETURN void janet_ev_write_string(JanetStream *stream, JanetString data) JAMJIT_NO_PLT;
JANET_API JanetStream *janet_stream(JanetHandle fd, uint32_t flags, const JanetMethod *methods) JAMJIT_NO_PLT;
JANET_API void janet_stream_close(JanetStream *stream) JAMJIT_NO_PLT;
JANET_API void janet_stream_edge_triggered(JanetStream *stream) JAMJIT_NO_PLT;
JANET_API JanetStream *janet_stream_ext(JanetHandle fd, uint32_t flags, const JanetMethod *methods, size_t size) JAMJIT_NO_PLT;
JANET_API void janet_stream_flags(JanetStream *stream, uint32_t needed) JAMJIT_NO_PLT;
JANET_API void janet_stream_level_triggered(JanetStream *stream) JAMJIT_NO_PLT;

/* Abstract values that threads share. */
JANET_API JanetAbstract janet_abstract_begin_threaded(const JanetAbstractType *ty, size_t size) JAMJIT_NO_PLT;
JANET_API int32_t janet_abstract_decref(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API int32_t janet_abstract_decref_maybe_free(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_abstract_end_threaded(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API int32_t janet_abstract_incref(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_abstract_threaded(const JanetAbstractType *ty, size_t size) JAMJIT_NO_PLT;

/* Boxing and unboxing. */
JANET_API JanetAbstractHead *janet_abstract_head(const void *object) JAMJIT_NO_PLT;
JANET_API int janet_checktype(Janet value, JanetType ty) JAMJIT_NO_PLT;
JANET_API int janet_checktypes(Janet value, int types) JAMJIT_NO_PLT;
JANET_API Janet janet_nanbox_from_bits(uint64_t bits) JAMJIT_NO_PLT;
JANET_API Janet janet_nanbox_from_cpointer(const void *address, uint64_t tag) JAMJIT_NO_PLT;
JANET_API Janet janet_nanbox_from_double(double number) JAMJIT_NO_PLT;
JANET_API Janet janet_nanbox_from_pointer(void *address, uint64_t tag) JAMJIT_NO_PLT;
JANET_API void *janet_nanbox_to_pointer(Janet value) JAMJIT_NO_PLT;
JANET_API JanetStringHead *janet_string_head(JanetString string) JAMJIT_NO_PLT;
JANET_API JanetStructHead *janet_struct_head(JanetStruct record) JAMJIT_NO_PLT;
JANET_API int janet_truthy(Janet value) JAMJIT_NO_PLT;
JANET_API JanetTupleHead *janet_tuple_head(JanetTuple tuple) JAMJIT_NO_PLT;
JANET_API JanetType janet_type(Janet value) JAMJIT_NO_PLT;
JANET_API JanetAbstract janet_unwrap_abstract(Janet value) JAMJIT_NO_PLT;
JANET_API JanetArray *janet_unwrap_array(Janet value) JAMJIT_NO_PLT;
JANET_API int janet_unwrap_boolean(Janet value) JAMJIT_NO_PLT;
JANET_API JanetBuffer *janet_unwrap_buffer(Janet value) JAMJIT_NO_PLT;
JANET_API JanetCFunction janet_unwrap_cfunction(Janet value) JAMJIT_NO_PLT;
JANET_API JanetFiber *janet_unwrap_fiber(Janet value) JAMJIT_NO_PLT;
JANET_API JanetFunction *janet_unwrap_function(Janet value) JAMJIT_NO_PLT;
JANET_API int32_t janet_unwrap_integer(Janet value) JAMJIT_NO_PLT;
JANET_API JanetKeyword janet_unwrap_keyword(Janet value) JAMJIT_NO_PLT;
JANET_API double janet_unwrap_number(Janet value) JAMJIT_NO_PLT;
JANET_API void *janet_unwrap_pointer(Janet value) JAMJIT_NO_PLT;
JANET_API JanetString janet_unwrap_string(Janet value) JAMJIT_NO_PLT;
JANET_API JanetStruct janet_unwrap_struct(Janet value) JAMJIT_NO_PLT;
JANET_API JanetSymbol janet_unwrap_symbol(Janet value) JAMJIT_NO_PLT;
JANET_API JanetTable *janet_unwrap_table(Janet value) JAMJIT_NO_PLT;
JANET_API JanetTuple janet_unwrap_tuple(Janet value) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_abstract(JanetAbstract object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_array(JanetArray *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_boolean(int flag) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_buffer(JanetBuffer *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_cfunction(JanetCFunction object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_false(void) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_fiber(JanetFiber *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_function(JanetFunction *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_integer(int32_t number) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_keyword(JanetKeyword object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_nil(void) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_number(double number) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_number_safe(double number) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_pointer(void *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_string(JanetString object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_struct(JanetStruct object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_symbol(JanetSymbol object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_table(JanetTable *object) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_true(void) JAMJIT_NO_PLT;
JANET_API Janet janet_wrap_tuple(JanetTuple object) JAMJIT_NO_PLT;

/* ---- Macros for values. Many stand in for a function of the same name. ---- */

#define JANET_NANBOX_PAYLOADBITS ((1ULL << 47) - 1)
#define JANET_NANBOX_TAGBITS (~JANET_NANBOX_PAYLOADBITS)
#define janet_nanbox_lowtag(kind) (0x1FFF0 | (uint64_t)(kind))
#define janet_nanbox_tag(kind) (janet_nanbox_lowtag(kind) << 47)
#define janet_nanbox_checkauxtype(value, kind) ((value).u64 >> 47 == janet_nanbox_lowtag(kind))
#define janet_nanbox_isnumber(value) (jamjit_type_of(value) == JANET_NUMBER)
#define janet_nanbox_from_payload(kind, payload) janet_nanbox_from_bits((payload) | janet_nanbox_tag(kind))
#define janet_nanbox_wrap_(address, kind) janet_nanbox_from_pointer(address, janet_nanbox_tag(kind))
#define janet_nanbox_wrap_c(address, kind) janet_nanbox_from_cpointer(address, janet_nanbox_tag(kind))

/* It goes by the bits, and so holds under -ffast-math. */
static __inline__ JanetType jamjit_type_of(Janet value) {
    return value.u64 >> 51 == 0x1FFF ? (JanetType)(value.u64 >> 47 & 15) : JANET_NUMBER;
}

static __inline__ int jamjit_is_truthy(Janet value) {
    JanetType kind = jamjit_type_of(value);
    return kind == JANET_BOOLEAN ? (int)(value.u64 & 1) : kind != JANET_NIL;
}

#define janet_u64(value) ((value).u64)
#define janet_type(value) jamjit_type_of(value)
#define janet_truthy(value) jamjit_is_truthy(value)
#define janet_checktype(value, kind) (jamjit_type_of(value) == (JanetType)(kind))
#define janet_checktypes(value, kinds) ((kinds) & 1 << jamjit_type_of(value))
#define janet_flag_at(word, bit) ((word) & 1ULL << (bit))

#define janet_wrap_number(number) janet_nanbox_from_double(number)
#define janet_wrap_integer(whole) jamjit_from_integer((int32_t)(whole))
#define janet_wrap_boolean(truth) janet_nanbox_from_payload(JANET_BOOLEAN, (truth) ? 1 : 0)
#define janet_wrap_false() janet_wrap_boolean(0)
#define janet_wrap_true() janet_wrap_boolean(1)
#define janet_wrap_nil() janet_nanbox_from_payload(JANET_NIL, 1)
#define janet_unwrap_number(value) ((value).number)
#define janet_unwrap_integer(value) ((int32_t)(value).number)
#define janet_unwrap_boolean(value) (1 & (value).u64)
#define janet_unwrap_cfunction(value) ((JanetCFunction)jamjit_address_in(value))
#define janet_unwrap_keyword(value) ((JanetKeyword)jamjit_address_in(value))
#define janet_unwrap_pointer(value) jamjit_address_in(value)
#define janet_unwrap_symbol(value) ((JanetSymbol)jamjit_address_in(value))

/* Unwrapping the rest must go through the VM, which then fills in what C reads of the object. */
#define JAMJIT_UNWRAP(type, value) ((type)janet_nanbox_to_pointer(value))
#define janet_unwrap_abstract(value) JAMJIT_UNWRAP(JanetAbstract, value)
#define janet_unwrap_array(value) JAMJIT_UNWRAP(JanetArray *, value)
#define janet_unwrap_buffer(value) JAMJIT_UNWRAP(JanetBuffer *, value)
#define janet_unwrap_fiber(value) JAMJIT_UNWRAP(JanetFiber *, value)
#define janet_unwrap_function(value) JAMJIT_UNWRAP(JanetFunction *, value)
#define janet_unwrap_string(value) JAMJIT_UNWRAP(JanetString, value)
#define janet_unwrap_struct(value) JAMJIT_UNWRAP(JanetStruct, value)
#define janet_unwrap_table(value) JAMJIT_UNWRAP(JanetTable *, value)
#define janet_unwrap_tuple(value) JAMJIT_UNWRAP(JanetTuple, value)

#define janet_wrap_abstract(object) janet_nanbox_wrap_(object, JANET_ABSTRACT)
#define janet_wrap_array(object) janet_nanbox_wrap_(object, JANET_ARRAY)
#define janet_wrap_buffer(object) janet_nanbox_wrap_(object, JANET_BUFFER)
#define janet_wrap_cfunction(object) janet_nanbox_wrap_((void *)(object), JANET_CFUNCTION)
#define janet_wrap_fiber(object) janet_nanbox_wrap_(object, JANET_FIBER)
#define janet_wrap_function(object) janet_nanbox_wrap_(object, JANET_FUNCTION)
#define janet_wrap_keyword(object) janet_nanbox_wrap_c(object, JANET_KEYWORD)
#define janet_wrap_pointer(object) janet_nanbox_wrap_(object, JANET_POINTER)
#define janet_wrap_string(object) janet_nanbox_wrap_c(object, JANET_STRING)
#define janet_wrap_struct(object) janet_nanbox_wrap_c(object, JANET_STRUCT)
#define janet_wrap_symbol(object) janet_nanbox_wrap_c(object, JANET_SYMBOL)
#define janet_wrap_table(object) janet_nanbox_wrap_(object, JANET_TABLE)
#define janet_wrap_tuple(object) janet_nanbox_wrap_c(object, JANET_TUPLE)

/* Whether a double is a whole number within the type's range. */
#define JAMJIT_FITS(number, type, least, most) ((number) >= (least) && (number) <= (most) && (number) == (type)(number))
#define janet_checkint8range(number) JAMJIT_FITS(number, int8_t, INT8_MIN, INT8_MAX)
#define janet_checkint16range(number) JAMJIT_FITS(number, int16_t, INT16_MIN, INT16_MAX)
#define janet_checkintrange(number) JAMJIT_FITS(number, int32_t, INT32_MIN, INT32_MAX)
#define janet_checkint64range(number) JAMJIT_FITS(number, int64_t, JANET_INTMIN_DOUBLE, JANET_INTMAX_DOUBLE)
#define janet_checkuint8range(number) JAMJIT_FITS(number, uint8_t, 0, UINT8_MAX)
#define janet_checkuint16range(number) JAMJIT_FITS(number, uint16_t, 0, UINT16_MAX)
#define janet_checkuintrange(number) JAMJIT_FITS(number, uint32_t, 0, UINT32_MAX)
#define janet_checkuint64range(number) JAMJIT_FITS(number, uint64_t, 0, JANET_INTMAX_DOUBLE)

/* From an object's contents to its head, and back. */
#define JAMJIT_HEAD(head, contents) ((head *)((char *)(contents) - offsetof(head, data)))
#define JAMJIT_CONTENTS(head, start) ((char *)(start) + offsetof(head, data))

#define janet_string_head(string) JAMJIT_HEAD(JanetStringHead, string)
#define janet_string_hash(string) (janet_string_head(string)->hash)
#define janet_string_length(string) (janet_string_head(string)->length)

#define janet_tuple_head(tuple) JAMJIT_HEAD(JanetTupleHead, tuple)
#define janet_tuple_from_head(head) ((JanetTuple)JAMJIT_CONTENTS(JanetTupleHead, head))
#define janet_tuple_flag(tuple) (janet_tuple_head(tuple)->gc.flags)
#define janet_tuple_hash(tuple) (janet_tuple_head(tuple)->hash)
#define janet_tuple_length(tuple) (janet_tuple_head(tuple)->length)
#define janet_tuple_sm_column(tuple) (janet_tuple_head(tuple)->sm_column)
#define janet_tuple_sm_line(tuple) (janet_tuple_head(tuple)->sm_line)

#define janet_struct_head(record) JAMJIT_HEAD(JanetStructHead, record)
#define janet_struct_from_head(head) ((JanetStruct)JAMJIT_CONTENTS(JanetStructHead, head))
#define janet_struct_capacity(record) (janet_struct_head(record)->capacity)
#define janet_struct_hash(record) (janet_struct_head(record)->hash)
#define janet_struct_length(record) (janet_struct_head(record)->length)
#define janet_struct_proto(record) (janet_struct_head(record)->proto)

#define janet_abstract_head(payload) JAMJIT_HEAD(JanetAbstractHead, payload)
#define janet_abstract_from_head(head) ((JanetAbstract)JAMJIT_CONTENTS(JanetAbstractHead, head))
#define janet_abstract_size(payload) (janet_abstract_head(payload)->size)
#define janet_abstract_type(payload) (janet_abstract_head(payload)->type)

/* Keywords and symbols share their objects. A final v gives a value, and a c takes a C string. */
#define janet_ckeyword janet_csymbol
#define janet_keyword janet_symbol
#define janet_ckeywordv(text) janet_wrap_keyword(janet_csymbol(text))
#define janet_cstringv(text) janet_wrap_string(janet_cstring(text))
#define janet_csymbolv(text) janet_wrap_symbol(janet_csymbol(text))
#define janet_keywordv(bytes, count) janet_wrap_keyword(janet_symbol(bytes, count))
#define janet_stringv(bytes, count) janet_wrap_string(janet_string(bytes, count))
#define janet_symbolv(bytes, count) janet_wrap_symbol(janet_symbol(bytes, count))

/* ---- The common cases of the most used functions. Each leaves the rest to the function itself. ---- */

#define JAMJIT_LIKELY(condition) __builtin_expect(condition, 1)

static __inline__ Janet jamjit_from_bits(uint64_t bits) {
    Janet value;
    value.u64 = bits;
    return value;
}

static __inline__ Janet jamjit_from_integer(int32_t whole) {
    Janet value;
    value.number = whole;
    return value;
}

/* A NaN could pass for a pointer. */
static __inline__ Janet jamjit_from_double(double number) {
    Janet value;
    value.number = number;
    return JAMJIT_LIKELY(value.u64 << 1 <= 0x7FFULL << 53) ? value : janet_nanbox_from_double(number);
}

/* An abstract value may be another VM's. */
static __inline__ Janet jamjit_from_pointer(const void *address, uint64_t tag) {
    if (tag == janet_nanbox_tag(JANET_ABSTRACT)) return janet_nanbox_from_cpointer(address, tag);
    return jamjit_from_bits(tag | ((uintptr_t)address >> JANET_NANBOX_64_POINTER_SHIFT & JANET_NANBOX_PAYLOADBITS));
}

/* Only for what needs nothing filled in. */
static __inline__ void *jamjit_address_in(Janet value) {
    return (void *)(uintptr_t)((value.u64 & JANET_NANBOX_PAYLOADBITS) << JANET_NANBOX_64_POINTER_SHIFT);
}

/* Adding 3 * 2^51 leaves a whole number in the low bits. Unlike a cast, that is defined for any value. */
static __inline__ int32_t jamjit_low_bits(Janet value) {
    value.number += 6755399441055744.0;
    return (int32_t)value.u64;
}

static __inline__ int jamjit_is_int_from(Janet value, int32_t least) {
    int32_t whole = jamjit_low_bits(value);
    return JAMJIT_LIKELY(jamjit_from_integer(whole).u64 == value.u64 && whole >= least);
}

#define JAMJIT_INTEGERS(check, get, type, least)                                                      \
    static __inline__ int jamjit_##check(Janet value) {                                               \
        return jamjit_is_int_from(value, least) || janet_##check(value);                              \
    }                                                                                                 \
    static __inline__ type jamjit_##get(const Janet *argv, int32_t slot) {                            \
        Janet value = argv[slot];                                                                     \
        return jamjit_is_int_from(value, least) ? (type)jamjit_low_bits(value) : janet_##get(argv, slot); \
    }
JAMJIT_INTEGERS(checkint, getinteger, int32_t, INT32_MIN)
JAMJIT_INTEGERS(checkint64, getinteger64, int64_t, INT32_MIN)
JAMJIT_INTEGERS(checkuint64, getuinteger64, uint64_t, 0)
JAMJIT_INTEGERS(checksize, getsize, size_t, 0)

static __inline__ double jamjit_getnumber(const Janet *argv, int32_t slot) {
    return JAMJIT_LIKELY(janet_checktype(argv[slot], JANET_NUMBER)) ? argv[slot].number : janet_getnumber(argv, slot);
}

static __inline__ void *jamjit_getabstract(const Janet *argv, int32_t slot, const JanetAbstractType *type) {
    void *payload = jamjit_address_in(argv[slot]);
    int fits = janet_nanbox_checkauxtype(argv[slot], JANET_ABSTRACT) && janet_abstract_type(payload) == type;
    return JAMJIT_LIKELY(fits) ? payload : janet_getabstract(argv, slot, type);
}

/* The VM must hear of a view of what can change. */
static __inline__ int jamjit_indexed_view(Janet value, const Janet **items, int32_t *length) {
    if (janet_nanbox_checkauxtype(value, JANET_ARRAY)) return janet_indexed_view(value, items, length);
    if (!janet_nanbox_checkauxtype(value, JANET_TUPLE)) return 0;
    *items = (const Janet *)jamjit_address_in(value);
    *length = janet_tuple_length(jamjit_address_in(value));
    return 1;
}

static __inline__ int jamjit_dictionary_view(Janet value, const JanetKV **buckets, int32_t *count, int32_t *capacity) {
    return janet_checktypes(value, JANET_TFLAG_DICTIONARY) && janet_dictionary_view(value, buckets, count, capacity);
}

static __inline__ JanetView jamjit_getindexed(const Janet *argv, int32_t slot) {
    JanetView view;
    if (!janet_nanbox_checkauxtype(argv[slot], JANET_TUPLE)) return janet_getindexed(argv, slot);
    jamjit_indexed_view(argv[slot], &view.items, &view.len);
    return view;
}

static __inline__ void jamjit_fixarity(int32_t count, int32_t expected) {
    if (!JAMJIT_LIKELY(count == expected)) janet_fixarity(count, expected);
}

static __inline__ void jamjit_arity(int32_t count, int32_t least, int32_t most) {
    if (!JAMJIT_LIKELY(count >= least && (most < 0 || count <= most))) janet_arity(count, least, most);
}

static __inline__ void jamjit_buffer_push_u8(JanetBuffer *buffer, uint8_t byte) {
    if (JAMJIT_LIKELY(buffer->count < buffer->capacity)) buffer->data[buffer->count++] = byte;
    else janet_buffer_push_u8(buffer, byte);
}

#define janet_arity(...) jamjit_arity(__VA_ARGS__)
#define janet_buffer_push_u8(...) jamjit_buffer_push_u8(__VA_ARGS__)
#define janet_checkint(...) jamjit_checkint(__VA_ARGS__)
#define janet_checkint64(...) jamjit_checkint64(__VA_ARGS__)
#define janet_checksize(...) jamjit_checksize(__VA_ARGS__)
#define janet_checkuint64(...) jamjit_checkuint64(__VA_ARGS__)
#define janet_dictionary_view(...) jamjit_dictionary_view(__VA_ARGS__)
#define janet_fixarity(...) jamjit_fixarity(__VA_ARGS__)
#define janet_getabstract(...) jamjit_getabstract(__VA_ARGS__)
#define janet_getindexed(...) jamjit_getindexed(__VA_ARGS__)
#define janet_getinteger(...) jamjit_getinteger(__VA_ARGS__)
#define janet_getinteger64(...) jamjit_getinteger64(__VA_ARGS__)
#define janet_getnumber(...) jamjit_getnumber(__VA_ARGS__)
#define janet_getsize(...) jamjit_getsize(__VA_ARGS__)
#define janet_getuinteger64(...) jamjit_getuinteger64(__VA_ARGS__)
#define janet_indexed_view(...) jamjit_indexed_view(__VA_ARGS__)
#define janet_nanbox_from_bits(...) jamjit_from_bits(__VA_ARGS__)
#define janet_nanbox_from_cpointer(...) jamjit_from_pointer(__VA_ARGS__)
#define janet_nanbox_from_double(...) jamjit_from_double(__VA_ARGS__)
#define janet_nanbox_from_pointer(...) jamjit_from_pointer(__VA_ARGS__)

/* ---- Other macros ---- */

#define janet_calloc(count, size) calloc(count, size)
#define janet_free(block) free(block)
#define janet_malloc(size) malloc(size)
#define janet_realloc(block, size) realloc(block, size)

/* They write to (dyn :err) and (dyn :out). */
#define janet_eprintf(...) janet_dynprintf("err", stderr, __VA_ARGS__)
#define janet_printf(...) janet_dynprintf("out", stdout, __VA_ARGS__)

/* Gives JANET_SIGNAL_OK, and returns again with any signal raised before janet_restore. */
#ifdef JANET_EV_KQUEUE
#define janet_try(attempt) (janet_try_init(attempt), (JanetSignal)_setjmp((attempt)->buf))
#else
#define janet_try(attempt) (janet_try_init(attempt), (JanetSignal)setjmp((attempt)->buf))
#endif

/* JANET_FN opens a function's definition, JANET_REG makes its JanetRegExt, and JANET_DEF binds a
 * constant. With the suffix D they keep the docstring, and with S the place in the source. */
#define JANET_CFUN(function) JANET_CFUNCTION_ALIGN Janet function(int32_t argc, Janet *argv)
#define JAMJIT_DOC(function, usage, doc) static const char function##_docstring_[] = usage "\n\n" doc;
#define JAMJIT_LINE(function) static const int32_t function##_sourceline_ = __LINE__;

#define JANET_FN_(function, usage, doc) JANET_CFUN(function)
#define JANET_FN_D(function, usage, doc) JAMJIT_DOC(function, usage, doc) JANET_CFUN(function)
#define JANET_FN_S(function, usage, doc) JAMJIT_LINE(function) JANET_CFUN(function)
#define JANET_FN_SD(function, usage, doc) JAMJIT_LINE(function) JANET_FN_D(function, usage, doc)

#define JANET_REG_(name, function) {name, function, NULL, NULL, 0}
#define JANET_REG_D(name, function) {name, function, function##_docstring_, NULL, 0}
#define JANET_REG_S(name, function) {name, function, NULL, __FILE__, function##_sourceline_}
#define JANET_REG_SD(name, function) {name, function, function##_docstring_, __FILE__, function##_sourceline_}
#define JANET_REG_END JANET_REG_(NULL, NULL)

#define JANET_DEF_(env, name, value, doc) janet_def(env, name, value, NULL)
#define JANET_DEF_D(env, name, value, doc) janet_def(env, name, value, doc)
#define JANET_DEF_S(env, name, value, doc) JANET_DEF_SD(env, name, value, NULL)
#define JANET_DEF_SD(env, name, value, doc) janet_def_sm(env, name, value, doc, __FILE__, __LINE__)

#ifdef JANET_NO_DOCSTRINGS
#ifdef JANET_NO_SOURCEMAPS
#define JAMJIT_CHOSEN(family) family##_
#else
#define JAMJIT_CHOSEN(family) family##_S
#endif
#elif defined(JANET_NO_SOURCEMAPS)
#define JAMJIT_CHOSEN(family) family##_D
#else
#define JAMJIT_CHOSEN(family) family##_SD
#endif
#define JANET_DEF JAMJIT_CHOSEN(JANET_DEF)
#define JANET_FN JAMJIT_CHOSEN(JANET_FN)
#define JANET_REG JAMJIT_CHOSEN(JANET_REG)

#define JAMJIT_CONFIG {JANET_VERSION_MAJOR, JANET_VERSION_MINOR, JANET_VERSION_PATCH, JANET_CURRENT_CONFIG_BITS}
#ifdef __cplusplus
}
#define JANET_MODULE_PREFIX extern "C"
#define janet_config_current() (JanetBuildConfig JAMJIT_CONFIG)
#else
#define JANET_MODULE_PREFIX
#define janet_config_current() ((JanetBuildConfig)JAMJIT_CONFIG)
#endif

/* Opens a module's initialiser: JANET_MODULE_ENTRY(JanetTable *env) { ... }
 * One that is linked into an executable is given a name of its own with JANET_ENTRY_NAME. */
#define JAMJIT_EXPORTED JANET_MODULE_PREFIX JANET_EXPORT
#ifdef JANET_ENTRY_NAME
#define JANET_MODULE_ENTRY JAMJIT_EXPORTED void JANET_ENTRY_NAME
#else
#define JANET_MODULE_ENTRY                                                                      \
    JAMJIT_EXPORTED JanetBuildConfig _janet_mod_config(void) { return janet_config_current(); } \
    JAMJIT_EXPORTED int _jamjit_header(void) { return JANET_JAMJIT_HEADER; }                    \
    JAMJIT_EXPORTED void _janet_init
#endif

#endif
