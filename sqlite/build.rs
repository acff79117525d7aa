//! Compiles SQLite3 Multiple Ciphers with Careline's options.

const OPTIONS: &[(&str, &str)] = &[
    // AEGIS-256 is the one cipher. It authenticates each page, and uses the processor's AES instructions.
    ("CODEC_TYPE", "CODEC_TYPE_AEGIS"),
    ("HAVE_CIPHER_AES_128_CBC", "0"),
    ("HAVE_CIPHER_AES_256_CBC", "0"),
    ("HAVE_CIPHER_ASCON128", "0"),
    ("HAVE_CIPHER_CHACHA20", "0"),
    ("HAVE_CIPHER_RC4", "0"),
    ("HAVE_CIPHER_SQLCIPHER", "0"),
    // Temporary tables and sorts are not encrypted, so they stay in memory.
    ("SQLITE_TEMP_STORE", "2"),
    ("SQLITE_DEFAULT_FILE_PERMISSIONS", "0600"),
    ("SQLITE_ENABLE_API_ARMOR", "1"),
    ("SQLITE_ENABLE_COLUMN_METADATA", "1"),
    // Lets a holder of the key read a file's free pages, to check that an erasure left nothing there.
    ("SQLITE_ENABLE_DBPAGE_VTAB", "1"),
    ("SQLITE_ENABLE_FTS5", "1"),
    ("SQLITE_THREADSAFE", "1"),
    ("SQLITE_USE_URI", "1"),
    ("HAVE_USLEEP", "1"),
    // Without these, SQLite takes a process-wide lock for each allocation, and plans a statement anew whenever some
    // of its parameters are bound.
    ("SQLITE_DEFAULT_MEMSTATUS", "0"),
    ("SQLITE_ENABLE_QPSG", "1"),
];

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    let mut build = cc::Build::new();
    for (name, value) in OPTIONS {
        build.define(name, *value);
    }
    build.file(sqlite3mc_src::source_dir().join(sqlite3mc_src::SOURCE_FILE));
    // It is sqlx that calls into the library, and a linker may come to this crate before that one.
    build.link_lib_modifier("+whole-archive");
    build.warnings(false).compile("sqlite3mc");
}
