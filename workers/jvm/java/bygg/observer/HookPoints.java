package bygg.observer;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Where the hooks go, by class. */
final class HookPoints {
  private static final String PATH = "(Lsun/nio/fs/UnixPath;";
  /** These methods change one entry of a map, and return its old value. */
  private static final String[] CHANGES = {"put(", "putIfAbsent", "remove(", "replace(", "compute(", "computeIfAbsent", "computeIfPresent", "merge"};

  final Map<String, List<HookPoint>> byClass = new HashMap<>();
  /** The classes that a JDK must have, or some reads would go unobserved. */
  final List<String> required = new ArrayList<>();
  private List<HookPoint> current;

  /** The JDK's methods through which code reaches files, variables, the network and other programs. */
  static HookPoints standard(boolean isWarm) {
    HookPoints points = new HookPoints();
    points.files();
    points.values();
    points.network();
    KnownLibraries.addHooks(points);
    points.in("java/lang/ProcessImpl").at("Children.start:LLL:command", "start(");
    points.in("java/lang/Runtime").at("Children.load:LLL", "load0").at("Children.loadNamed:LLL", "loadLibrary0");
    if (isWarm) points.globalState();
    return points;
  }

  /** These methods are too hot to hook in every JVM, so they are hooked only once the variables are copied into a HashMap. */
  static HookPoints ofHashMaps() {
    HookPoints points = new HookPoints();
    for (String name : new String[] {"java/util/HashMap", "java/util/LinkedHashMap"}) {
      points.in(name).at("Copies.put:L", "?putVal").at("Copies.get:LL", "get(", "getOrDefault", "?containsKey");
      points.at("Copies.list:L", "entrySet", "keySet", "values", "forEach", "containsValue", "replaceAll", "?writeObject");
      for (String change : CHANGES) points.at("Copies.get:LL", "?" + change);
    }
    return points;
  }

  /** What a JVM that runs tests needs besides, to tell what each test class uses. */
  static HookPoints ofTests() {
    HookPoints points = new HookPoints();
    points.in("java/lang/Class")
        .at("Usage.reflects:L", "privateGetDeclaredFields", "privateGetDeclaredMethods", "privateGetDeclaredConstructors", "getDeclaredClasses")
        .at("Usage.reflects:L", "?getRecordComponents(", "?getPermittedSubclasses(", "getNestMembers(")
        .at("Usage.names:L", "forName(Ljava/lang/String;")
        .at("Usage.loadsFrom:LL", "forName(Ljava/lang/Module;");
    points.in("java/lang/ClassLoader").at("Usage.loadsFrom:LL", "loadClass(Ljava/lang/String;)");
    points.in("java/util/zip/ZipFile")
        .at("Usage.findInJar:LL", "getEntry(Ljava/lang/String;")
        .at("Usage.readInJar:LL", "getInputStream")
        .at("Usage.listJar:L", "entries", "stream", "size", "?jarEntries", "?jarStream", "?entryNameStream");
    points.in("java/lang/StackTraceElement").at("Usage.asksLine:L", "getLineNumber").at("Usage.showsLine:L", "toString");
    points.in("java/lang/invoke/MethodHandles$Lookup");
    for (String kind : "Static Virtual Constructor Special Getter Setter StaticGetter StaticSetter VarHandle StaticVarHandle".split(" ")) {
      points.at("Usage.looksUp:LL", "find" + kind + "(");
    }
    points.in("java/security/CodeSource").at("Usage.asksLocation:", "getLocation(");
    points.in("java/lang/Package");
    for (String part : new String[] {"Title", "Version", "Vendor"}) {
      points.at("Usage.asksVersion:L", "getImplementation" + part, "getSpecification" + part);
    }
    points.maybeIn("org/springframework/test/context/cache/DefaultCacheAwareContextLoaderDelegate")
        .at("Usage.usesContext:LL", "loadContext(")
        .at("Usage.loadsContext:LL", "loadContextInternal", "?loadContextInAotMode");
    points.maybeIn("org/springframework/test/context/TestContextManager").at("Usage.beginsTest:", "?beforeTestExecution");
    points.settings("Settings.changes:L");
    for (String name : new String[] {"Locale", "TimeZone"}) points.maybeIn("java/util/" + name).at("Settings.changes:L", "setDefault");
    points.current = points.byClass.get("java/lang/System");
    return points.at("Settings.changes:L", "setOut(", "setErr(");
  }

  private void files() {
    in("java/io/File")
        .at("FileHooks.kind:L", "exists", "isDirectory", "isFile", "canRead", "canWrite", "canExecute")
        .at("FileHooks.place:L", "getCanonicalPath")
        .at("FileHooks.size:L", "length")
        .at("FileHooks.time:L", "lastModified")
        .at("FileHooks.list:L", "list(", "listFiles")
        .at("FileHooks.write:L", "mkdir(")
        .at("FileHooks.change:L", "createNewFile", "setLastModified", "setReadOnly", "setWritable", "setReadable", "setExecutable")
        .at("FileHooks.delete:L", "delete(")
        .at("FileHooks.rename:LL", "renameTo")
        .at("FileHooks.temporary:LLL", "createTempFile(Ljava/lang/String;Ljava/lang/String;Ljava/io/File;");
    in("java/io/FileInputStream").at("FileHooks.openInput:LL", "open(");
    in("java/io/FileOutputStream").at("FileHooks.openOutput:LLI", "open(");
    in("java/io/RandomAccessFile").at("FileHooks.openRandom:LLI", "open(");
    in("sun/nio/fs/UnixNativeDispatcher")
        .at("FileHooks.open:LI", "open" + PATH)
        .at("FileHooks.stat:LL", "stat" + PATH + "L", "?stat2")
        .at("FileHooks.lstat:LL", "lstat")
        .at("FileHooks.kind:L", "?stat" + PATH + ")", "?exists", "access")
        .at("FileHooks.place:L", "readlink", "realpath")
        .at("FileHooks.content:L", "opendir", "?fopen")
        .at("FileHooks.write:L", "mkdir", "mknod")
        .at("FileHooks.change:L", "chmod", "?utimes" + PATH, "?lutimes" + PATH)
        .at("FileHooks.changeAt:IL", "?utimensat", "?fchmodat")
        .at("FileHooks.delete:L", "unlink(", "rmdir")
        .at("FileHooks.rename:LL", "rename(")
        .at("FileHooks.link:LL", "link")
        .at("FileHooks.symlink:LL", "symlink")
        .at("FileHooks.openAt:ILI", "openat(")
        .at("FileHooks.statAt:ILIL", "fstatat", "?fstatat2")
        .at("FileHooks.deleteAt:IL", "unlinkat")
        .at("FileHooks.renameAt:ILIL", "renameat");
    in("sun/nio/fs/UnixFileAttributes")
        .at("FileHooks.sizeIn:L", "size")
        .at("FileHooks.modeIn:L", "mode", "permissions")
        .at("FileHooks.timeIn:L", "lastModifiedTime");
    // Some systems copy a file with one call, and open neither end.
    in("sun/nio/fs/UnixFileSystemProvider").at("FileHooks.copy:LLL", "copy");
  }

  private void values() {
    in("java/lang/ProcessEnvironment").at("Values.variable:L", "getenv(Ljava");
    in("java/lang/ProcessEnvironment$StringEnvironment")
        .at("Values.variableIn:LL", "get(", "containsKey")
        .at("Values.variables:L", "containsValue");
    // The map that System.getenv() gives keeps its views, so only their use shows each listing.
    in("java/lang/ProcessEnvironment$StringKeySet").at("Values.variables:L", "iterator").at("Values.variableIn:LL", "contains(");
    for (String view : new String[] {"StringEntrySet", "StringValues"}) {
      in("java/lang/ProcessEnvironment$" + view).at("Values.variables:L", "iterator", "contains(", "equals", "hashCode");
    }
    in("java/util/Properties")
        .at("Values.property:LL", "getProperty", "get(", "getOrDefault", "containsKey")
        .at("Values.change:LL", CHANGES)
        .at("Values.properties:L", "clone", "contains(", "containsValue", "replaceAll", "?writeHashtable")
        .at("Values.properties:L", "entrySet", "keySet", "values", "keys", "elements", "forEach", "toString")
        .at("Values.copy:LL", "putAll");
    in("java/util/AbstractMap").at("Values.fill:L", "putAll");
    in("java/util/TimeZone").at("Values.zone:", "getDefaultRef");
  }

  private void network() {
    in("sun/nio/ch/Net").at("Network.connect:LLLI", "connect(Ljava/net/ProtocolFamily;Ljava/io/FileDescriptor;Ljava/net/InetAddress;");
    in("java/net/InetAddress").at("Network.lookUp:L", "getAllByName(");
    in("java/net/ServerSocket").at("Network.serve:L", "accept", "getLocalPort");
    in("sun/nio/ch/ServerSocketChannelImpl").at("Network.serve:L", "accept()", "getLocalAddress", "localAddress");
    maybeIn("sun/nio/ch/UnixAsynchronousServerSocketChannelImpl").at("Network.serve:L", "implAccept");
    maybeIn("java/net/AbstractPlainSocketImpl").at("Network.connectSocket:LLI", "doConnect");
    maybeIn("java/net/DatagramSocket").at("Network.send:LL", "send");
    maybeIn("sun/nio/ch/DatagramChannelImpl").at("Network.sendTo:LLL", "send(Ljava/nio/ByteBuffer;");
    maybeIn("sun/nio/ch/UnixDomainSockets").at("Network.connectLocal:LL", "connect(Ljava/io/FileDescriptor;Ljava/nio");
  }

  /** These methods change global state that GlobalState cannot restore, so the JVM is not used again. */
  private void globalState() {
    String hook = "Observer.retireJvm:";
    settings(hook);
    maybeIn("java/net/HttpURLConnection").at(hook, "setFollowRedirects");
    maybeIn("java/util/logging/LogManager").at(hook, "?updateConfiguration");
  }

  /** These static methods change a setting of the whole JVM, and their first argument is an object. */
  private void settings(String hook) {
    maybeIn("java/net/URL").at(hook, "setURLStreamHandlerFactory");
    maybeIn("java/net/URLConnection").at(hook, "setContentHandlerFactory", "setFileNameMap");
    maybeIn("java/net/Socket").at(hook, "?setSocketImplFactory");
    maybeIn("java/lang/System").at(hook, "setSecurityManager", "setIn(");
    maybeIn("java/lang/Thread").at(hook, "setDefaultUncaughtExceptionHandler");
    maybeIn("java/security/Security").at(hook, "insertProviderAt", "removeProvider", "setProperty");
    maybeIn("javax/net/ssl/HttpsURLConnection").at(hook, "setDefaultHostnameVerifier", "setDefaultSSLSocketFactory");
    maybeIn("java/sql/DriverManager").at(hook, "registerDriver");
    for (String name : "net/ProxySelector net/Authenticator net/CookieHandler net/ResponseCache".split(" ")) {
      maybeIn("java/" + name).at(hook, "setDefault");
    }
    maybeIn("javax/net/ssl/SSLContext").at(hook, "setDefault");
  }

  private HookPoints in(String name) {
    required.add(name);
    return maybeIn(name);
  }

  HookPoints maybeIn(String name) {
    byClass.put(name, current = new ArrayList<>());
    return this;
  }

  HookPoints at(String hook, String... methods) {
    for (String method : methods) current.add(new HookPoint(method, hook));
    return this;
  }
}
