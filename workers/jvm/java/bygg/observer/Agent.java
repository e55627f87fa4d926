package bygg.observer;

import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.ProtectionDomain;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Installs the hooks, and checks that they work in this JDK. Its classes are on the boot class path. */
public final class Agent implements ClassFileTransformer {
  /** The argument of the second agent of a JVM that runs tests starts with this. */
  private static final String TESTS = "tests:";
  private static final int STATIC = 0x8, BRIDGE = 0x40;

  static Instrumentation instrumentation;
  /** Why this JVM cannot be observed. It is null if the JVM can be. */
  static volatile String fault;
  static String[] jvmArguments = {};

  private final Map<String, List<HookPoint>> points;

  private Agent(HookPoints points) {
    this.points = points.byClass;
  }

  /** The argument is the folder of a step's journals. A warm JVM has none, and is given one for each step. */
  public static void premain(String folder, Instrumentation given) throws IOException {
    if (instrumentation != null) {
      if (folder != null && folder.startsWith(TESTS)) recordSegments(folder.substring(TESTS.length()));
      return;
    }
    instrumentation = given;
    boolean isWarm = folder == null || folder.isEmpty();
    try {
      Set<Module> own = Set.of(Agent.class.getModule());
      given.redefineModule(Object.class.getModule(), own, Map.of("jdk.internal.misc", own), Map.of(), Set.of(), Map.of());
      jvmArguments = (String[]) Class.forName("jdk.internal.misc.VM").getMethod("getRuntimeArguments").invoke(null);
      // Loading a class calls hooks, so the classes that hooks use are loaded first.
      for (String name : "Observer Journal FileHooks Values KnownLibraries Copies Callers Patcher Patcher$Calls Agent$1 Offsets Usage Settings".split(" ")) Class.forName("bygg.observer." + name);
      install(HookPoints.standard(isWarm));
      checkHooks();
    } catch (Throwable error) {
      fault = error.toString();
    }
    if (!isWarm) Observer.begin(folder);
  }

  private static void recordSegments(String setup) throws IOException {
    Observer.setMuted(true);
    try {
      Segments.install(setup);
    } finally {
      Observer.setMuted(false);
    }
  }

  static void install(HookPoints points) throws Exception {
    for (String name : points.required) Class.forName(name.replace('/', '.'), false, null);
    instrumentation.addTransformer(new Agent(points), true);
    List<Class<?>> loaded = new ArrayList<>();
    for (Class<?> type : instrumentation.getAllLoadedClasses()) {
      if (points.byClass.containsKey(type.getName().replace('.', '/'))) loaded.add(type);
    }
    instrumentation.retransformClasses(loaded.toArray(new Class<?>[0]));
  }

  @Override
  public byte[] transform(Module module, ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] bytes) {
    List<HookPoint> wanted = name == null ? null : points.get(name);
    if (wanted == null) return null;
    try {
      List<HookPoint> found = new ArrayList<>();
      Patcher patcher = new Patcher(bytes);
      byte[] patched =
          patcher.patch(
              new Patcher.Calls() {
                @Override
                public byte[] atStart(int access, String method, String descriptor) throws IOException {
                  for (HookPoint point : wanted) {
                    if ((access & BRIDGE) != 0 || !point.matches(method, descriptor)) continue;
                    found.add(point);
                    return patcher.callOf(point, (access & STATIC) != 0);
                  }
                  return null;
                }
              });
      for (HookPoint point : wanted) if (point.isRequired && !found.contains(point)) fail(name + " has no method " + point.name);
      return patched;
    } catch (Throwable error) {
      fail(name + ": " + error);
      return null;
    }
  }

  static void fail(String cause) {
    fault = cause;
    Observer.noteUnobservable("this JDK cannot be observed: " + cause);
  }

  /** A newer JDK may still have a hooked method and no longer call it, so each common way of reading is tried out. */
  private static void checkHooks() throws IOException {
    Journal probe = new Journal(null, new String[0]);
    Observer.journal = probe;
    try {
      new File("/bygg-1").exists();
      new File("/bygg-2").list();
      Files.exists(Path.of("/bygg-3"));
      Files.isDirectory(Path.of("/bygg-4"));
      System.getenv("bygg-5");
      System.getenv().get("bygg-6");
      System.getProperty("bygg-7");
      for (int way = 0; way < 3; way++) {
        try {
          if (way == 0) new FileInputStream("/bygg-8").close();
          else if (way == 1) Files.newByteChannel(Path.of("/bygg-9")).close();
          else Files.newDirectoryStream(Path.of("/bygg-10")).close();
        } catch (IOException absent) {
          // As expected.
        }
      }
    } finally {
      Observer.journal = null;
    }
    String[] expected = {"kind /", "list /", "kind /", "kind /", "variable ", "variable ", "property ", "content /", "content /", "content /"};
    for (int i = 0; i < expected.length; i++) {
      String record = expected[i] + "bygg-" + (i + 1);
      if (!probe.has(record)) fault = "it did not report " + record;
    }
  }
}
