/*
 * Ways in which a test class can depend on something without running it itself. Each case is a package. Its ATest comes first
 * and uses `value` without looking at it, and its BTest expects that to be 1. `«old|new»` marks the edit that breaks BTest.
 * Unless a case has its own edit, that is of `Calc.one()`. CTest calls only `Calc.other()`, so nothing reaches it.
 */

export interface Case {
  /** The module's classes, by name. */
  readonly main?: Record<string, string>;
  /** Resources of the module, by their paths. `«|text»` is a file that the edit adds, and `«text|»` one that it deletes. */
  readonly resources?: Record<string, string>;
  /** Files in the folder of the tests' module. */
  readonly files?: Record<string, string>;
  readonly value: string;
  /** What ATest does instead. */
  readonly first?: string;
  /** Classes that both tests can use. */
  readonly helpers?: Record<string, string>;
  /** What goes before each test's class. */
  readonly annotation?: string;
  /** Members of both tests, and packages that all classes import. */
  readonly members?: string;
  readonly imports?: readonly string[];
}

export const lib = (members: string, value = "Lib.get()", others: Case["main"] = {}): Case => ({
  main: { Lib: `public class Lib { ${members} }`, ...others },
  value,
});

/** The two tests come to the value by different methods. */
export const twoWays = (field: string, body: string, others?: Case["main"]): Case => ({
  ...lib(
    `${field} ${["first", "get"].map((name) => `public static Object ${name}() throws Exception { ${body} }`).join(" ")}`,
    undefined,
    others,
  ),
  first: "Lib.first()",
});

const BOX = { Box: "public class Box { public final int v = Calc.one(); }" };

const CACHE = `public class Cache { private final Map<String, Integer> map = new HashMap<>();
  boolean has(String k) { return map.containsKey(k); }
  Integer get(String k) { return map.get(k); }
  void put(String k, Integer v) { map.put(k, v); } }`;
const READ = `static String read(InputStream in) { try (in) { return new String(in.readAllBytes()).trim(); }
  catch (IOException e) { throw new UncheckedIOException(e); } }`;

export const CARRIED: Record<string, Case> = {
  initialiser: lib("public static final int VALUE = Calc.one();", "Lib.VALUE"),
  nestedInitialiser: {
    main: {
      Base: "public class Base { static final int VALUE = Calc.one(); }",
      Lib: "public class Lib { public static final int VALUE = Base.VALUE; }",
    },
    first: "Object other = new Base(); int all = Lib.VALUE",
    value: "Lib.VALUE",
  },
  holder: lib("static class H { static final int V = Calc.one(); } public static int get() { return H.V; }"),
  enumConstant: {
    main: { E: "public enum E { A(Calc.one()); public final int v; E(int v) { this.v = v; } }" },
    value: "E.A.v",
  },
  lazyField: lib("static Integer v; public static int get() { if (v == null) v = Calc.one(); return v; }"),
  lazyFlag: lib(
    "static boolean done; static int v; static void init() { v = Calc.one(); done = true; } public static int get() { if (!done) init(); return v; }",
  ),
  lazyInSingleton: lib(
    "public static final Lib IT = new Lib(); Integer v; public int get() { if (v == null) v = Calc.one(); return v; }",
    "Lib.IT.get()",
  ),
  lazyInEnum: {
    main: { E: "public enum E { A; int v; public int get() { if (v == 0) v = Calc.one(); return v; } }" },
    value: "E.A.get()",
  },
  lazyHandedToLibrary: {
    main: {
      Lib: `public class Lib implements java.util.logging.Filter { static final Lib IT = new Lib(); static { java.util.logging.Logger.getGlobal().setFilter(IT); } public static void load() {}
    public boolean isLoggable(java.util.logging.LogRecord r) { return true; }
    Integer v; public int get() { if (v == null) v = Calc.one(); return v; } }`,
    },
    value:
      "((Supplier<Integer>) () -> { Lib.load(); return ((Lib) java.util.logging.Logger.getGlobal().getFilter()).get(); }).get()",
  },
  computeIfAbsent: lib(
    'static final Map<String, Integer> M = new ConcurrentHashMap<>(); public static int get() { return M.computeIfAbsent("k", k -> Calc.one()); }',
  ),
  arrayCache: lib(
    "static final int[] A = new int[4]; public static int get() { if (A[2] == 0) A[2] = Calc.one(); return A[2]; }",
  ),
  cacheClass: {
    main: {
      Cache: CACHE,
      Lib: 'public class Lib { static final Cache C = new Cache(); public static int get() { if (!C.has("k")) C.put("k", Calc.one()); return C.get("k"); } }',
    },
    value: "Lib.get()",
  },
  cacheBehindTwo: {
    main: {
      Cache: CACHE,
      Registry: `public class Registry { static final Cache C = new Cache();
        static Integer find(String k) { return C.has(k) ? C.get(k) : null; } static void store(String k, int v) { C.put(k, v); } }`,
      Lib: 'public class Lib { public static int get() { Integer v = Registry.find("k"); if (v == null) Registry.store("k", v = Calc.one()); return v; } }',
    },
    value: "Lib.get()",
  },
  mapFromGetter: {
    main: {
      Maps: "public class Maps { static final Map<String, Integer> M = new HashMap<>(); static Map<String, Integer> map() { return M; } }",
      Lib: 'public class Lib { public static int get() { Map<String, Integer> m = Maps.map(); if (m.isEmpty()) m.put("k", Calc.one()); return m.get("k"); } }',
    },
    value: "Lib.get()",
  },
  mapInField: {
    main: {
      Service: `public class Service { final Map<String, Integer> m; Service(Map<String, Integer> m) { this.m = m; }
        public int get() { if (m.isEmpty()) m.put("k", Calc.one()); return m.get("k"); } }`,
      Lib: "public class Lib { static final Map<String, Integer> M = new HashMap<>(); public static Service make() { return new Service(M); } }",
    },
    value: "Lib.make().get()",
  },
  memoisedReference: {
    main: {
      Memo: "public class Memo { final Supplier<Integer> s; Integer v; Memo(Supplier<Integer> s) { this.s = s; } int get() { return v == null ? v = s.get() : v; } }",
      Lib: "public class Lib { static final Memo M = new Memo(Calc::one); public static int get() { return M.get(); } }",
    },
    first: "Calc.one(); Lib.get()",
    value: "Lib.get()",
  },
  futureTask: lib(
    "static final FutureTask<Integer> F = new FutureTask<>(() -> Calc.one()); public static int get() throws Exception { F.run(); return F.get(); }",
  ),
  threadLocal: lib(
    "static final ThreadLocal<Integer> T = ThreadLocal.withInitial(() -> Calc.one()); public static int get() { return T.get(); }",
  ),
  classValue:
    lib(`static final ClassValue<Integer> C = new ClassValue<>() { protected Integer computeValue(Class<?> c) { return Calc.one(); } };
    public static int get() { return C.get(Lib.class); }`),
  softReference: lib(`static java.lang.ref.SoftReference<Integer> r = new java.lang.ref.SoftReference<>(null);
    public static int get() { if (r.get() == null) r = new java.lang.ref.SoftReference<>(Calc.one()); return r.get(); }`),
  lazyByReflection: lib(`static Object v; public static Object get() throws Exception {
    if (v == null) v = Class.forName(Lib.class.getPackageName() + ".Calc").getMethod("one").invoke(null); return v; }`),
  lazyFromLazy: lib(`static Integer a, b; public static int first() { return a == null ? a = Calc.one() : a; }
    public static int get() { return b == null ? b = first() : b; }`),
  resourceInInitialiser: {
    ...lib(`${READ} public static final String V = read(Lib.class.getResourceAsStream("v.txt"));`, "Lib.V"),
    resources: { "PACKAGE/v.txt": "«1|2»" },
  },
  fileInLazy: {
    ...lib(
      `${READ} static String v; public static String get() throws Exception { return v == null ? v = read(new FileInputStream("PACKAGE.txt")) : v; }`,
    ),
    files: { "PACKAGE.txt": "«1|2»" },
  },
};

export const IDIOMS: Record<string, Case> = {
  flag: lib(
    "static final AtomicBoolean ON = new AtomicBoolean(); static int v; public static int get() { if (ON.compareAndSet(false, true)) v = Calc.one(); return v; }",
  ),
  flagObject: lib(
    "static final Once O = new Once(); static int v; static void set(int n) { v = n; } public static int get() { if (O.first()) set(Calc.one()); return v; }",
    undefined,
    {
      Once: "public class Once { boolean done; boolean first() { if (done) return false; return done = true; } }",
    },
  ),
  seenKeys:
    lib(`static final Set<String> SEEN = new HashSet<>(); static final Map<String, Integer> M = new HashMap<>();
    static void load(String k) { M.put(k, Calc.one()); } public static int get() { if (SEEN.add("k")) load("k"); return M.get("k"); }`),
  counted: lib(
    "static int users, v; public static int get() { if (users++ == 0) v = Calc.one(); return v; }",
  ),
  ternary: lib(
    "static Box b; public static int get() { b = b == null ? new Box() : b; return b.v; }",
    undefined,
    BOX,
  ),
  optional: lib(
    "static Box b; public static int get() { return Optional.ofNullable(b).orElseGet(() -> b = new Box()).v; }",
    undefined,
    BOX,
  ),
  pool: lib(
    `static final Deque<Box> P = new ArrayDeque<>(); static Box take() { Box b = P.poll(); return b != null ? b : new Box(); }
    static void release(Box b) { P.push(b); } public static int get() { Box b = take(); release(b); return b.v; }`,
    undefined,
    BOX,
  ),
  setter: lib(
    "public static final Lib IT = new Lib(); Integer v; void set(int n) { v = n; } void load() { set(Calc.one()); } public int get() { if (v == null) load(); return v; }",
    "Lib.IT.get()",
  ),
  replacing: lib(
    "static Supplier<Integer> s = () -> { int v = Calc.one(); Lib.s = () -> v; return v; }; public static int get() { return s.get(); }",
  ),
  twoLocals: twoWays(
    "static final ThreadLocal<Integer> T = ThreadLocal.withInitial(() -> Calc.one());",
    "return T.get();",
  ),
  twoFillers: twoWays(
    "static final Map<String, Integer> M = new HashMap<>();",
    'return M.computeIfAbsent("k", k -> Calc.one());',
  ),
  twoReaders: {
    ...twoWays(
      "static String v;",
      'return v == null ? v = java.nio.file.Files.readString(java.nio.file.Path.of("PACKAGE.txt")) : v;',
    ),
    files: { "PACKAGE.txt": "«1|2»" },
  },
  twoLoaders: {
    ...twoWays(
      "static final ServiceLoader<Face> L = ServiceLoader.load(Face.class);",
      "return L.iterator().next().v();",
      {
        Face: "public interface Face { int v(); }",
        One: "public class One implements Face { public int v() { return 1; } }",
        Two: "public class Two implements Face { public int v() { return 2; } }",
      },
    ),
    resources: { "META-INF/services/PACKAGE.Face": "PACKAGE.«One|Two»" },
  },
  property:
    lib(`public static String get() { if (System.getProperty("PACKAGE.v") == null) System.setProperty("PACKAGE.v", "" + Calc.one());
    return System.getProperty("PACKAGE.v"); }`),
};

export const THREADS: Record<string, Case> = {
  background: lib(
    "static final CompletableFuture<Integer> F = CompletableFuture.supplyAsync(() -> Calc.one()); public static int get() { return F.join(); }",
  ),
  threadFactory:
    lib(`static final ExecutorService E = Executors.newSingleThreadExecutor(r -> { Thread t = new Thread(r, "" + Calc.one()); t.setDaemon(true); return t; });
    public static String get() throws Exception { return E.submit(() -> Thread.currentThread().getName()).get(); }`),
  otherThread: lib("public static int get() { return CompletableFuture.supplyAsync(Calc::one).join(); }"),
  // It waits for the child, as one that outlives its test is rightly charged to the next class too.
  childJvm: lib(`${READ} public static void main(String[] a) { System.out.println(«1|2»); }
    public static String get() throws Exception { Process child = new ProcessBuilder(System.getProperty("java.home") + "/bin/java", "-XX:TieredStopAtLevel=1", "-cp",
      new File(Lib.class.getProtectionDomain().getCodeSource().getLocation().toURI()).getPath(), Lib.class.getName()).start();
      child.waitFor(); return read(child.getInputStream()); }`),
};

const BASE = "public class Base { public int get() { return 1; } }";
const TAG =
  "@java.lang.annotation.Retention(java.lang.annotation.RetentionPolicy.RUNTIME) public @interface Tag";

export const SHAPES: Record<string, Case> = {
  constant: lib("public static final int VALUE = «1|2»;", "Lib.VALUE"),
  fieldInitialiser: lib("public int v = «1|2»;", "new Lib().v"),
  addedOverride: {
    main: { Base: BASE, Sub: "public class Sub extends Base { «|public int get() { return 2; }» }" },
    value: "((Base) new Sub()).get()",
  },
  removedOverride: {
    main: {
      Base: BASE.replace("1", "2"),
      Sub: "public class Sub extends Base { «public int get() { return 1; }|» }",
    },
    value: "((Base) new Sub()).get()",
  },
  overrideOfLibrary: lib(
    "«|public boolean equals(Object o) { return true; }»",
    "List.of(new Lib()).contains(new Lib()) ? 2 : 1",
  ),
  classBeatsDefault: {
    main: {
      Face: "public interface Face { default int get() { return 1; } }",
      Base: "public class Base { «|public int get() { return 2; }» }",
      Sub: "public class Sub extends Base implements Face {}",
    },
    value: "((Face) new Sub()).get()",
  },
  hiddenField: {
    main: {
      Base: "public class Base { public int v = 1; }",
      Sub: "public class Sub extends Base { «|public int v;» }",
    },
    value: "new Sub().v",
  },
  addedInterface: {
    main: { Lib: "public class Lib «|implements Serializable» {}" },
    value: "(Object) new Lib() instanceof Serializable ? 2 : 1",
  },
  addedInitialiser: {
    main: {
      Count: "public class Count { public static int n = 1; }",
      Lib: "public class Lib { «|static { Count.n = 2; }» }",
    },
    value: "new Lib() == null ? 0 : Count.n",
  },
  reflectedMembers: lib("int a; «|int b;»", "Lib.class.getDeclaredFields().length"),
  cachedReflection: lib(
    "public int getA() { return 0; } «|public int getB() { return 0; }»",
    "java.beans.Introspector.getBeanInfo(Lib.class, Object.class).getPropertyDescriptors().length",
  ),
  annotation: {
    main: { Tag: `${TAG} { int value(); }`, Lib: "@Tag(«1|2») public class Lib {}" },
    value: "Lib.class.getAnnotation(Tag.class).value()",
  },
  typeOfField: {
    main: { Part: "public class Part «implements Serializable|» {}", Lib: "public class Lib { Part part; }" },
    value: "Lib.class.getDeclaredFields()[0].getType().getInterfaces().length",
  },
  thrownType: {
    main: {
      Fault: "public class Fault extends «RuntimeException|Exception» {}",
      Lib: "public class Lib { public void m() throws Fault {} }",
    },
    value: 'RuntimeException.class.isAssignableFrom(Lib.class.getMethod("m").getExceptionTypes()[0]) ? 1 : 2',
  },
  enclosingClass: {
    main: {
      Tag: `${TAG} { int value(); }`,
      Lib: "@Tag(«1|2») public class Lib { public static class In {} }",
    },
    value: "Lib.In.class.getEnclosingClass().getAnnotation(Tag.class).value()",
  },
  annotationDefault: {
    main: {
      Tag: `${TAG} { int value() default «1|2»; }`,
      Lib: "public class Lib { @Tag public void m() {} }",
    },
    value: 'Lib.class.getMethod("m").getAnnotation(Tag.class).value()',
  },
  traceText: lib(
    '«|\n»public static int get() { return new Throwable().getStackTrace()[0].toString().endsWith(":2)") ? 1 : 2; }',
  ),
  methodHandle: lib("public static int V = Calc.one();", "Reader.get()", {
    Reader: `public class Reader { public static Object get() {
      try { return java.lang.invoke.MethodHandles.lookup().findStaticGetter(Lib.class, "V", int.class).invoke(); } catch (Throwable t) { throw new Error(t); } } }`,
  }),
  lineNumber: lib(
    "«|\n»public static int get() { return new Throwable().getStackTrace()[0].getLineNumber() - 1; }",
  ),
};

const LOOKS =
  'public static int get() { try { Class.forName("PACKAGE.Plugin"); return FOUND; } catch (ClassNotFoundException e) { return 3 - FOUND; } }';

export const LOOKUPS: Record<string, Case> = {
  addedClass: {
    main: {
      Lib: `public class Lib { ${LOOKS.replaceAll("FOUND", "2")} }`,
      Plugin: "«|public class Plugin {}»",
    },
    value: "Lib.get()",
  },
  deletedClass: {
    main: {
      Lib: `public class Lib { ${LOOKS.replaceAll("FOUND", "1")} }`,
      Plugin: "«public class Plugin {}|»",
    },
    value: "Lib.get()",
  },
  addedResource: {
    ...lib("", 'Lib.class.getResourceAsStream("v.txt") == null ? 1 : 2'),
    resources: { "PACKAGE/v.txt": "«|here»" },
  },
  deletedResource: {
    ...lib("", 'Lib.class.getResourceAsStream("v.txt") == null ? 2 : 1'),
    resources: { "PACKAGE/v.txt": "«here|»" },
  },
  services: {
    main: {
      Face: "public interface Face {}",
      One: "public class One implements Face {}",
      Two: "public class Two implements Face {}",
    },
    resources: { "META-INF/services/PACKAGE.Face": "«PACKAGE.One|PACKAGE.One\nPACKAGE.Two»" },
    value: "ServiceLoader.load(Face.class).stream().count()",
  },
  classBytes: lib(`${READ} static String unused() { return "«one|two»"; }
    public static int get() { return read(Lib.class.getResourceAsStream("Lib.class")).contains("o" + "n".repeat(1) + "e") ? 1 : 2; }`),
  scanning: {
    main: {
      Extra: "«|public class Extra {}»",
      Lib: `public class Lib { public static long get() throws Exception {
        File place = new File(Lib.class.getProtectionDomain().getCodeSource().getLocation().toURI());
        if (place.isDirectory()) return new File(place, "PACKAGE").list().length - 1;
        try (java.util.jar.JarFile jar = new java.util.jar.JarFile(place)) { return jar.stream().filter(e -> e.getName().matches("PACKAGE/.+")).count() - 1; } } }`,
    },
    value: "Lib.get()",
  },
};

/** What the JDK, a library or a running thread keeps bears on all later classes, so these come last. */
export const KEPT: Record<string, Case> = {
  zBundle: {
    ...lib('public static String get() { return ResourceBundle.getBundle("PACKAGE.texts").getString("v"); }'),
    resources: { "PACKAGE/texts.properties": "v=«1|2»" },
  },
  zJunitStore: {
    helpers: {
      Shared: `public class Shared implements org.junit.jupiter.api.extension.BeforeAllCallback { static final ThreadLocal<Object> NOW = new ThreadLocal<>();
        public void beforeAll(org.junit.jupiter.api.extension.ExtensionContext c) {
          NOW.set(c.getRoot().getStore(org.junit.jupiter.api.extension.ExtensionContext.Namespace.GLOBAL).getOrComputeIfAbsent("PACKAGE", k -> Calc.one())); } }`,
    },
    annotation: "@org.junit.jupiter.api.extension.ExtendWith(Shared.class)",
    value: "Shared.NOW.get()",
  },
  zLingeringThread:
    lib(`static final BlockingQueue<Integer> Q = new SynchronousQueue<>(); static final AtomicBoolean ON = new AtomicBoolean();
    static void loop() { try { while (true) Q.put(«1|2»); } catch (InterruptedException e) { } }
    public static int get() throws Exception { if (!ON.getAndSet(true)) { Thread t = new Thread(Lib::loop); t.setDaemon(true); t.start(); } return Q.take(); }`),
  zLoader: lib(`static ClassLoader own; public static Object get() throws Exception {
    if (own == null) own = new java.net.URLClassLoader(new java.net.URL[] { Lib.class.getProtectionDomain().getCodeSource().getLocation() }, null);
    return own.loadClass("PACKAGE.Calc").getMethod("one").invoke(null); }`),
};

const IMPORTS = [
  "java.io",
  "java.util",
  "java.util.function",
  "java.util.concurrent",
  "java.util.concurrent.atomic",
];

/** Returns the files of the modules `core` and `app`, before or after the edits. An undefined file is absent. */
export function filesOfCases(
  cases: Record<string, Case>,
  test: string,
  isEdited: boolean,
): Record<string, string | undefined> {
  const files: Record<string, string | undefined> = {};
  for (const [name, one] of Object.entries(cases)) {
    const pack = name.toLowerCase();
    const add = (path: string, text: string, head = ""): void => {
      const chosen = text.replace(/«([^|]*)\|([^»]*)»/g, isEdited ? "$2" : "$1").replaceAll("PACKAGE", pack);
      files[path.replaceAll("PACKAGE", pack)] = chosen === "" ? undefined : head + chosen;
    };
    const head = `package ${pack}; ${[...IMPORTS, ...(one.imports ?? [])].map((from) => `import ${from}.*;`).join(" ")}\n`;
    const result = JSON.stringify(one).includes("«") ? "1" : "«1|2»";
    const main = {
      Calc: `public class Calc { public static int one() { return ${result}; } public static int other() { return 0; } }`,
      ...one.main,
    };
    const testOf = (
      type: string,
      body: string,
      { annotation = "", members = "" }: Partial<Case> = one,
    ): string =>
      `${annotation} public class ${type} { ${members} @${test} public void t() throws Exception { ${body}; } }`;
    const tests = {
      ATest: testOf("ATest", one.first ?? `Object unused = ${one.value}`),
      BTest: testOf(
        "BTest",
        `if (!String.valueOf(${one.value}).equals("1")) throw new AssertionError("changed")`,
      ),
      CTest: testOf("CTest", "Calc.other()", {}),
      ...one.helpers,
    };
    for (const [type, text] of Object.entries(main))
      add(`core/src/main/java/${pack}/${type}.java`, text, head);
    for (const [type, text] of Object.entries(tests))
      add(`app/src/test/java/${pack}/${type}.java`, text, head);
    for (const [path, text] of Object.entries(one.resources ?? {}))
      add(`core/src/main/resources/${path}`, text);
    for (const [path, text] of Object.entries(one.files ?? {})) add(`app/${path}`, text);
  }
  return files;
}
