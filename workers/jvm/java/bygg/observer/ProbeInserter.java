package bygg.observer;

import java.io.IOException;
import java.lang.instrument.ClassFileTransformer;
import java.security.ProtectionDomain;

/**
 * Puts a probe at the start of each method of the project's classes. As it can retransform, it runs after JaCoCo, which
 * must see a class as it was compiled.
 */
final class ProbeInserter implements ClassFileTransformer {
  private static final String PROBES = "bygg/observer/Probes";

  @Override
  public byte[] transform(Module module, ClassLoader loader, String internalName, Class<?> old, ProtectionDomain domain, byte[] bytes) {
    String name = internalName == null ? "" : internalName.replace('/', '.');
    if (!Project.has(name)) return null;
    try {
      // Another loader might not find the probes' class.
      if (loader == ClassLoader.getSystemClassLoader()) return withProbes(name, new Patcher(bytes));
    } catch (Throwable unfit) {
      // A method or the constant pool may be full.
    }
    Segments.record("unprobed", name, "");
    return null;
  }

  private static byte[] withProbes(String className, Patcher patcher) throws IOException {
    byte[] patched =
        patcher.patch(
            new Patcher.Calls() {
              @Override
              public byte[] atStart(int access, String name, String descriptor) throws IOException {
                if (name.startsWith("$jacoco")) return null;
                return call(name.equals("<clinit>") ? "enterInitialiser" : "enter", name + descriptor);
              }

              @Override
              public byte[] atEnd(String name, String descriptor) throws IOException {
                return name.equals("<clinit>") ? call("leaveInitialiser", name + descriptor) : null;
              }

              private byte[] call(String probe, String method) throws IOException {
                return patcher.callWithNumber(PROBES, probe, Probes.register(className, method));
              }
            });
    StaticState.defined(className, patcher.fieldOwners());
    return patched;
  }
}
