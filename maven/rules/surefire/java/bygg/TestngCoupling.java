package bygg;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import bygg.internal.asm.AnnotationVisitor;
import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;

/**
 * Finds out whether one of TestNG's classes may bear on how another runs, and writes the reason if so. A test JVM cannot
 * tell, as it may have only some of the classes, and would have to load the others.
 */
final class TestngCoupling implements Tool {
  private static final String PREFIX = "Lorg/testng/annotations/";
  private static final Set<String> SHARED =
      Set.of("BeforeSuite", "AfterSuite", "BeforeTest", "AfterTest", "BeforeGroups", "AfterGroups");
  private static final Set<String> COUPLING = Set.of("Listeners", "Factory", "ObjectFactory");

  private final Map<String, Outline> outlines = new HashMap<>();

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    List<Path> entries = new ArrayList<>(request.paths("classpath"));
    entries.removeIf(entry -> !Files.exists(entry));
    try (Libraries libraries = new Libraries(entries)) {
      Files.writeString(request.path("output"), reasonAmong(request.texts("classes"), libraries));
    }
    return 0;
  }

  private String reasonAmong(List<String> classes, Libraries libraries) throws IOException, BadRequestException {
    String first = null;
    Set<String> common = null;
    for (String name : classes) {
      List<Outline> line = new ArrayList<>();
      collect(name.replace('.', '/'), libraries, new HashSet<>(), line);
      if (line.isEmpty() || (line.get(0).isAbstract && !line.get(0).hasNested) || line.stream().noneMatch(type -> type.isAnnotated)) continue;
      Set<String> shared = new TreeSet<>();
      Set<String> below = new HashSet<>();
      for (Outline type : line) {
        if (type.coupling != null) return name + " " + type.coupling + ", which bears on other classes";
        for (String method : type.shared) {
          shared.add(type.name + "." + method);
          if (below.contains(method)) return name + " overrides " + type.name + "." + method + ", which TestNG runs for other classes too";
        }
        below.addAll(type.methods);
      }
      if (first == null) {
        first = name;
        common = shared;
      }
      for (String method : shared) if (!common.contains(method)) return uneven(method, first);
      for (String method : common) if (!shared.contains(method)) return uneven(method, name);
    }
    return "";
  }

  private static String uneven(String method, String lacking) {
    return "TestNG runs " + method + " for " + lacking + " too, which does not inherit it";
  }

  /** Lists a class and then its supertypes and nested classes, but for the JDK's. */
  private void collect(String name, Libraries libraries, Set<String> seen, List<Outline> line)
      throws IOException, BadRequestException {
    if (!seen.add(name)) return;
    if (!outlines.containsKey(name)) {
      byte[] bytes = libraries.read(name + ".class");
      outlines.put(name, bytes == null ? null : new Outline(name, bytes));
    }
    Outline type = outlines.get(name);
    if (type == null) return;
    line.add(type);
    for (String other : type.related) collect(other, libraries, seen, line);
  }

  private static final class Outline extends ClassVisitor {
    final String name;
    final List<String> related = new ArrayList<>();
    final Set<String> methods = new HashSet<>();
    /** The methods that configure a suite, a test or a group. */
    final Set<String> shared = new TreeSet<>();
    boolean isAbstract;
    boolean hasNested;
    boolean isAnnotated;
    String coupling;

    Outline(String path, byte[] bytes) {
      super(Opcodes.ASM9);
      name = path.replace('/', '.');
      try {
        new ClassReader(bytes).accept(this, ClassReader.SKIP_DEBUG | ClassReader.SKIP_FRAMES);
      } catch (RuntimeException unreadable) {
        isAnnotated = true;
        coupling = "may use anything, since bygg cannot read " + name;
      }
    }

    @Override
    public void visit(int version, int access, String path, String signature, String superclass, String[] interfaces) {
      isAbstract = (access & Opcodes.ACC_ABSTRACT) != 0;
      if (superclass != null) related.add(superclass);
      related.addAll(List.of(interfaces));
    }

    /** TestNG runs the tests of nested classes too, so they count like supertypes. */
    @Override
    public void visitInnerClass(String path, String outer, String simple, int access) {
      if (outer == null || !outer.replace('/', '.').equals(name)) return;
      hasNested = true;
      related.add(path);
    }

    @Override
    public AnnotationVisitor visitAnnotation(String descriptor, boolean isVisible) {
      return note(descriptor, null);
    }

    @Override
    public MethodVisitor visitMethod(int access, String method, String descriptor, String signature, String[] thrown) {
      methods.add(method);
      return new MethodVisitor(Opcodes.ASM9) {
        @Override
        public AnnotationVisitor visitAnnotation(String annotation, boolean isVisible) {
          return note(annotation, method);
        }

        @Override
        public void visitFieldInsn(int opcode, String owner, String field, String type) {
          if (opcode == Opcodes.PUTFIELD) noteOwnObject(owner);
        }

        @Override
        public void visitMethodInsn(int opcode, String owner, String callee, String type, boolean isInterface) {
          if (opcode != Opcodes.INVOKESTATIC && !callee.equals("<init>")) noteOwnObject(owner);
        }

        /** TestNG calls such a method on the object of only one class, whichever that is. */
        private void noteOwnObject(String owner) {
          boolean isOwn = owner.replace('/', '.').equals(name) || related.contains(owner) && !owner.startsWith("java/");
          if (isOwn && shared.contains(method)) coupling = "may set its fields in " + method + " only if no other class runs";
        }
      };
    }

    private AnnotationVisitor note(String descriptor, String method) {
      if (!descriptor.startsWith(PREFIX)) return null;
      String annotation = descriptor.substring(PREFIX.length(), descriptor.length() - 1);
      isAnnotated = true;
      if (COUPLING.contains(annotation)) coupling = "uses @" + annotation;
      if (SHARED.contains(annotation)) shared.add(method);
      return new AnnotationVisitor(Opcodes.ASM9) {
        private String element = "";

        @Override
        public AnnotationVisitor visitArray(String array) {
          element = array;
          return this;
        }

        /** The items of an array have no key. */
        @Override
        public void visit(String key, Object value) {
          if (key == null && element.equals("dependsOnGroups")) coupling = "uses dependsOnGroups";
          if (key == null && element.equals("dependsOnMethods") && value.toString().contains(".")) {
            coupling = "depends on the method " + value;
          }
        }
      };
    }
  }
}
