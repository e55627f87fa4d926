package bygg.observer;

import java.io.File;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;

/**
 * The hooks on what a test uses besides methods. An access to the project's class path is recorded by the name that was
 * asked for, so that it means the same whether a module is a folder or a jar.
 */
public final class Usage {
  /**
   * The stack is walked so often for one access in one segment, and so often besides in the whole JVM. After that a repeated
   * access counts as kept, which needs no walk.
   */
  private static final int MOST_WALKS = 256, MOST_EXTRA_WALKS = 50_000;
  /** A longer name is cut, as its package is absent long before that. Some tests ask for thousands of huge names. */
  private static final int LONGEST_NAME = 500;
  /** Accesses of these kinds bear on the whole JVM, whoever makes them. */
  private static final Set<String> LASTING = Set.of("zone", "binds", "variables", "variables like", "properties", "serve", "library");
  private static final Set<String> NETWORK = Set.of("connect", "send", "host", "serve");

  static volatile boolean isOn;
  static volatile boolean hasSpawned;
  /** What has been recorded for as long as the JVM runs, and since the last segment or scope began. */
  private static final Set<String> ALWAYS = ConcurrentHashMap.newKeySet(), LATELY = ConcurrentHashMap.newKeySet();
  private static final Map<String, AtomicInteger> WALKS = new ConcurrentHashMap<>();
  private static final AtomicInteger EXTRA_WALKS = new AtomicInteger();
  /** Spring's configurations, which are equal if they share a context, with their numbers. */
  private static final Map<Object, Integer> CONTEXTS = new HashMap<>();
  private static volatile boolean isLoadingContext;
  private static volatile int checked;

  private Usage() {}

  static void forget() {
    LATELY.clear();
    WALKS.clear();
  }

  /** A newer JDK may still have a hooked method and no longer call it. */
  static void check() throws Exception {
    checked = 0;
    Usage.class.getDeclaredFields();
    Usage.class.getDeclaredMethods();
    Usage.class.getDeclaredConstructors();
    Class.forName("bygg.observer.Usage");
    try (ZipFile jar = new ZipFile(Observer.jar)) {
      jar.getInputStream(jar.getEntry("bygg/observer/Usage.class")).close();
    }
    if (checked < 6) throw new IllegalStateException("it does not report reflection or the entries of jars");
  }

  /** Is given every access that the step's journal is, even one that the journal already has. */
  static void access(String kind, String subject) {
    // An earlier class may have made the same access, and it would then not be recorded again.
    if (NETWORK.contains(kind)) lately("network", "");
    if (LASTING.contains(kind)) {
      always(kind, subject);
      return;
    }
    String key = kind + " " + subject, entry = Project.entryOf(subject);
    if (ALWAYS.contains(key)) return;
    String name = entry == null || entry.equals(subject) ? "" : subject.substring(entry.length() + 1);
    boolean isLook = kind.equals("kind") || kind.equals("link");
    if (isLook && name.endsWith(".class") && !name.startsWith("META-INF/") && !name.contains("./")) {
      loads(name.substring(0, name.length() - ".class".length()).replace('/', '.'));
      return;
    }
    if (entry == null && isRepeated(key)) {
      always(kind, subject);
      return;
    }
    Origin origin = Origin.ofAccess(name);
    if (entry != null) inClassPath(kind, subject, entry, name, origin);
    // A class loader keeps its jars open and its classes loaded, and the JDK keeps the jar of a URL open.
    else record(kind, subject, origin.isLoader || (origin.isUrl && origin.isZip) ? Origin.KEPT : origin.reader());
    if (kind.equals("property") && subject.endsWith(".path") && origin.isOwn()) record("form", "", origin.method);
  }

  private static boolean isRepeated(String key) {
    AtomicInteger made = new AtomicInteger(), known = WALKS.putIfAbsent(key, made);
    return (known == null ? made : known).incrementAndGet() > MOST_WALKS && EXTRA_WALKS.incrementAndGet() > MOST_EXTRA_WALKS;
  }

  private static void inClassPath(String kind, String path, String entry, String name, Origin origin) {
    boolean isLookup = origin.isLoader || origin.isUrl, isPlain = !name.contains("./") && !name.contains("//");
    boolean reads = kind.equals("content") || kind.equals("size") || kind.equals("time");
    // The entries of a jar have hooks of their own.
    if (name.isEmpty() && (origin.isZip || origin.isLoader)) return;
    if (isPlain && reads && name.endsWith(".class")) read(name, origin);
    else if (isPlain && isLookup && !name.isEmpty() && !(reads && new File(path).isDirectory())) {
      if (reads) read(name, origin);
      else find(name, origin);
    } else {
      record(kind, path, origin.reader());
      record("form", entry, origin.reader());
    }
  }

  private static void find(String name, Origin origin) {
    record(origin.isStream ? "found" : "place", name, origin.reader());
  }

  private static void read(String name, Origin origin) {
    if (origin.isDefining && name.endsWith(".class")) return;
    if (name.endsWith(".class") && origin.isScanner()) record("scanned", name, origin.method == null ? "" : origin.method);
    else record("resource", name, origin.reader());
  }

  public static void findInJar(Object jar, Object given) {
    if (!watches(jar) || given == null) return;
    String name = (String) given;
    if (name.endsWith(".class") && !name.startsWith("META-INF/")) return;
    Origin origin = Origin.ofAccess();
    if (origin.isLoader && (origin.isManifest || name.equals("META-INF/INDEX.LIST") || name.startsWith("META-INF/versions/"))) return;
    find(name, origin);
    // The entry tells its size and checksum.
    if (!origin.isLoader && !origin.isUrl && !origin.isManifest) read(name, origin);
  }

  public static void readInJar(Object jar, Object entry) {
    if (!watches(jar) || entry == null) return;
    String name = ((ZipEntry) entry).getName();
    Origin origin = Origin.ofAccess(name);
    if (!origin.isLoader || !origin.isManifest) read(name, origin);
  }

  public static void listJar(Object jar) {
    if (!watches(jar)) return;
    Origin origin = Origin.ofAccess();
    if (!origin.isLoader) record("names", ((ZipFile) jar).getName(), origin.reader());
  }

  private static boolean watches(Object jar) {
    if (!isOn) checked++;
    if (!isOn || Observer.active() == null) return false;
    String path = ((ZipFile) jar).getName();
    return path != null && path.equals(Project.entryOf(path));
  }

  /** Libraries and the JDK keep what they learn by reflection, so the first time counts for every later user of the class. */
  public static void reflects(Object type) {
    if (!isOn) checked++;
    else if (Project.has(((Class<?>) type).getName()) && Observer.active() != null) lately("reflected", ((Class<?>) type).getName());
  }

  public static void looksUp(Object lookup, Object type) {
    if (isOn && type != null) reflects(type);
  }

  /** Class.forName may initialise the class too. */
  public static void names(Object name) {
    if (!isOn) checked++;
    else if (name != null && Project.has((String) name) && Observer.active() != null) lately("named", (String) name);
    loads(name);
  }

  private static void loads(Object given) {
    if (!isOn || given == null || Observer.active() == null) return;
    String name = (String) given;
    if (Project.has(name)) lately("loaded", name);
    else if (Project.hasPackage(name.substring(0, Math.max(0, name.lastIndexOf('.')))) && !ALWAYS.contains("lacked " + name)) {
      record("lacked", name, Origin.ofAccess().reader());
    } else if (!name.startsWith("java.")) always("lacked", name.substring(0, Math.min(name.length(), LONGEST_NAME)));
  }

  public static void loadsFrom(Object loaderOrModule, Object name) {
    loads(name);
  }

  /** A method's hash leaves out its line numbers. */
  public static void asksLine(Object element) {
    String name = isOn ? ((StackTraceElement) element).getClassName() : null;
    if (name != null && Project.has(name)) lately("lines", name);
  }

  /** Libraries print traces all the time, but the project's own code may go on to look at the text. */
  public static void showsLine(Object element) {
    if (isOn && Project.has(((StackTraceElement) element).getClassName()) && Origin.ofAccess().isOwn()) asksLine(element);
  }

  /** A package takes its title and version from its jar's manifest. */
  public static void asksVersion(Object inPackage) {
    if (isOn && Project.hasPackage(((Package) inPackage).getName())) record("resource", "META-INF/MANIFEST.MF", Origin.ofAccess().reader());
  }

  public static void asksLocation() {
    if (!isOn || Observer.active() == null) return;
    Origin origin = Origin.ofAccess();
    if (origin.isOwn() && !origin.isLoader) record("form", "", origin.method);
  }

  static void spawns() {
    hasSpawned = true;
    if (isOn) record("spawn", "", Origin.ofAccess().reader());
  }

  public static void usesContext(Object delegate, Object configuration) {
    if (isOn && configuration != null) lately("context", numberOf(configuration));
  }

  public static void loadsContext(Object delegate, Object configuration) {
    if (!isOn || configuration == null) return;
    isLoadingContext = true;
    Segments.open("context " + numberOf(configuration));
  }

  /** Nothing tells when a context has been loaded, but it has been by the time that a test's body begins. */
  public static void beginsTest() {
    if (isLoadingContext) Segments.close("contexts");
    isLoadingContext = false;
  }

  private static String numberOf(Object configuration) {
    synchronized (CONTEXTS) {
      CONTEXTS.putIfAbsent(configuration, CONTEXTS.size());
      return CONTEXTS.get(configuration).toString();
    }
  }

  private static void record(String kind, String subject, String reader) {
    if (reader.equals(Origin.KEPT)) always(kind, subject);
    else if (subject.indexOf(0) < 0 && LATELY.add(kind + " " + subject + " " + reader)) Segments.record(kind, subject, reader);
  }

  private static void lately(String kind, String subject) {
    record(kind, subject, "");
  }

  private static void always(String kind, String subject) {
    // What was written is the output of one class, and no input of the later ones.
    boolean isWrite = kind.equals("write") || kind.equals("replace") || kind.equals("delete") || kind.equals("fill");
    if (isWrite) lately(kind, subject);
    else if (subject.indexOf(0) < 0 && ALWAYS.add(kind + " " + subject)) Segments.record(kind, subject, Origin.KEPT);
  }
}
