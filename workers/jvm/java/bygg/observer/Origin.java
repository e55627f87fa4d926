package bygg.observer;

import java.lang.StackWalker.StackFrame;
import java.util.Iterator;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * How the project's code led to a hook or a probe. What lies between the two decides who else may depend on the event: a
 * library can keep what it has read or computed, and hand it to a later test that then causes no event of its own.
 */
final class Origin implements Function<Stream<StackFrame>, Origin> {
  /** In place of a method's name: the event bears on every later test. */
  static final String KEPT = "*";

  private static final StackWalker WALKER = StackWalker.getInstance(StackWalker.Option.RETAIN_CLASS_REFERENCE);
  /** These pass on what they read, and keep nothing of it. */
  private static final String[] PLAIN = {
    "java.io.", "java.nio.", "sun.nio.", "java.lang.", "java.util.", "java.net.", "sun.net.", "java.security.AccessController",
    "java.security.CodeSource",
    "jdk.internal.", "javax.xml.", "com.sun.org.apache.x", "org.apache.commons.io.", "com.google.common.io.", "org.assertj.",
    "org.hamcrest.", "kotlin.io.", "kotlin.text.", "org.springframework.util.", "org.springframework.core.io.",
    "com.fasterxml.jackson.", "tools.jackson."
  };
  /** These are exceptions to the above. */
  private static final String[] CACHING = {
    "java.util.ResourceBundle", "java.util.logging.", "java.util.prefs.", "java.util.Locale", "java.util.TimeZone", "java.util.Currency",
    "java.nio.charset.", "java.nio.file.spi.", "java.nio.file.FileSystems", "java.nio.channels.spi.", "java.net.InetAddress",
    "java.net.URLConnection", "org.springframework.core.io.support.SpringFactoriesLoader"
  };
  /** These call the project's code each time that they are asked to. */
  private static final String[] TEST_LIBRARIES = {
    "org.junit.", "junit.", "org.testng.", "bygg.", "org.assertj.", "org.hamcrest.", "org.mockito.", "kotlin.collections.", "kotlin.sequences."
  };
  /** What these get from the project's code stays for as long as the JVM runs. */
  private static final String[] STORES = {
    "java.util.ResourceBundle", "org.junit.platform.engine.support.store.", "org.junit.jupiter.engine.execution.ExtensionValuesStore"
  };
  /** What these get from the project's code stays in a Spring context. */
  private static final String[] CONTEXTS = {"org.springframework.beans.factory.", "org.springframework.cache."};
  private static final String[] LOADERS = {"jdk.internal.loader.", "jdk.internal.module.", "java.net.URLClassLoader"};
  /** These read class files for their signatures and annotations alone. */
  private static final String[] SCANNERS = {
    "org.springframework.", "net.bytebuddy.", "org.hibernate.", "io.github.classgraph.", "nonapi.io.github.classgraph.", "org.jboss.jandex."
  };

  /** The project's nearest method, as a class, a dot and a name. Null if there is none. */
  String method;
  /** The nearest class that is not the JDK's. */
  private String nearest;
  /** A class loader, a URL or a ZipFile made the access, with nothing but the JDK in between. */
  boolean isLoader, isUrl, isZip;
  /** The loader is defining a class, or reading a jar's manifest for itself. */
  boolean isDefining, isManifest;
  /** The caller gets only a resource's bytes, and not its place. */
  boolean isStream;
  private boolean isDirect = true, isPlain = true, hasLibrary, hasServices, isStored, isInContext, isInlining;
  private boolean isCall, skipsOwnFrame, readsClass;

  static Origin ofAccess() {
    return WALKER.walk(new Origin());
  }

  /** For an access that may read a class file of the project. */
  static Origin ofAccess(String name) {
    Origin origin = new Origin();
    origin.readsClass = name.endsWith(".class");
    return WALKER.walk(origin);
  }

  /** Finds how the method that holds a probe was called. */
  static Origin ofCall() {
    Origin origin = new Origin();
    origin.isCall = origin.skipsOwnFrame = true;
    return WALKER.walk(origin);
  }

  @Override
  public Origin apply(Stream<StackFrame> stack) {
    for (Iterator<StackFrame> frames = stack.iterator(); method == null && !isDecided() && frames.hasNext(); ) {
      StackFrame frame = frames.next();
      Class<?> type = frame.getDeclaringClass();
      String name = type.getName();
      if (name.startsWith("bygg.observer.")) continue;
      if (skipsOwnFrame) skipsOwnFrame = false;
      else if (Project.has(name)) method = name + "." + frame.getMethodName();
      else pass(frame, name, type.getModule().isNamed() && (type.getClassLoader() == null || type.getClassLoader() == ClassLoader.getPlatformClassLoader()));
    }
    return this;
  }

  /** A library has made the access, and nothing further up would change what is recorded. A framework's stack is deep. */
  private boolean isDecided() {
    return !isCall && nearest != null && !isPlain && !(readsClass && isScanner());
  }

  private void pass(StackFrame frame, String name, boolean isJdk) {
    String method = frame.getMethodName();
    if (nearest == null && !isJdk) nearest = name;
    if (nearest == null) {
      isLoader |= startsWithAny(name, LOADERS);
      isUrl |= name.startsWith("sun.net.www.protocol.");
      isZip |= name.startsWith("java.util.zip.ZipFile");
      isDefining |= isLoader && (method.equals("defineClass") || method.startsWith("findClass"));
      isManifest |= name.equals("java.util.jar.JarFile") && (method.startsWith("checkForSpecial") || method.startsWith("getManifest") || method.contains("Verifier"));
      isStream |= method.endsWith("ResourceAsStream") || name.startsWith("java.util.ServiceLoader") || name.startsWith("java.util.ResourceBundle");
    }
    isDirect = false;
    boolean isInitialiser = method.equals("<clinit>");
    isPlain &= !isInitialiser && startsWithAny(name, PLAIN) && !startsWithAny(name, CACHING);
    hasLibrary |= !isJdk && !startsWithAny(name, TEST_LIBRARIES);
    hasServices |= name.startsWith("java.util.ServiceLoader");
    isStored |= isInitialiser || startsWithAny(name, STORES);
    isInContext |= startsWithAny(name, CONTEXTS);
    isInlining |= name.startsWith("net.bytebuddy.asm.");
  }

  /** The project's code made the access by itself or through the JDK alone. */
  boolean isOwn() {
    return method != null && nearest == null && isPlain;
  }

  /** The same, through any part of the JDK that is not being initialised. */
  boolean isByProject() {
    return method != null && nearest == null && !isStored;
  }

  boolean isScanner() {
    return nearest != null && startsWithAny(nearest, SCANNERS) && !isInlining;
  }

  /** The method to which an access belongs. That is "" for the running test as a whole, or KEPT. */
  String reader() {
    if (method != null && isPlain) return method;
    return nearest != null && nearest.startsWith("org.junit.jupiter.params.") ? "" : KEPT;
  }

  boolean isKept() {
    return isStored || isInContext || (hasServices && !isPlain);
  }

  /** Says who may keep the result of a call: `always`, `context`, `library CALLER`, `jdk CALLER` or only `project CALLER`. With `thread`, the call began a task of another thread. */
  String describeCall() {
    if (isKept()) return isInContext && !isStored ? "context" : "always";
    if (method == null) return hasLibrary ? "library " : nearest == null ? "thread" : null;
    return (hasLibrary ? "library " : isDirect ? "project " : "jdk ") + method;
  }

  private static boolean startsWithAny(String name, String[] prefixes) {
    for (String prefix : prefixes) if (name.startsWith(prefix)) return true;
    return false;
  }
}
