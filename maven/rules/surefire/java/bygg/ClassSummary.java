package bygg;

import static bygg.JsonText.append;
import static bygg.JsonText.hash;
import static bygg.JsonText.list;
import static bygg.JsonText.quote;
import static bygg.internal.asm.Opcodes.ASM9;

import bygg.internal.asm.AnnotationVisitor;
import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.FieldVisitor;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.RecordComponentVisitor;
import bygg.internal.asm.Type;
import bygg.internal.asm.TypePath;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Divides a class into the parts that a test can depend on: its head, its shape, and each of its methods. */
final class ClassSummary extends ClassVisitor {
  private static final Pattern TYPE = Pattern.compile("L([^;<>():]+)[;<]");

  /** What matters to every user of the class, and what reflection shows besides. Neither holds any code. */
  private final StringBuilder head = new StringBuilder(), shape = new StringBuilder();
  private final List<String> supertypes = new ArrayList<>();
  /** The classes that the head and the shape name. */
  private final Set<String> inHead = new TreeSet<>(), inShape = new TreeSet<>();
  private final StringJoiner fields = new StringJoiner(",", "[", "]");
  private final Map<String, MethodSummary> methods = new LinkedHashMap<>();
  private String name;

  private ClassSummary() {
    super(ASM9);
  }

  static String of(byte[] bytes) {
    ClassSummary summary = new ClassSummary();
    new ClassReader(bytes).accept(summary, ClassReader.SKIP_FRAMES);
    Map<String, String> lambdas = summary.nameLambdas();
    StringJoiner methods = new StringJoiner(",", "[", "]");
    Set<String> inCode = new TreeSet<>();
    for (MethodSummary method : summary.methods.values()) {
      methods.add(method.toJson(summary.name, lambdas));
      inCode.addAll(method.types);
      inCode.addAll(method.passed);
    }
    return JsonText.object(
        "name", quote(dotted(summary.name)),
        "supertypes", list(summary.supertypes),
        "head", hash(summary.head),
        "shape", hash(summary.shape),
        "inHead", list(summary.inHead),
        "inShape", list(summary.inShape),
        "inCode", list(inCode),
        "checksum", quote(Long.toHexString(JacocoProbes.checksumOf(bytes))),
        "fields", summary.fields,
        "methods", methods);
  }

  static String dotted(String internalName) {
    return internalName.replace('/', '.');
  }

  /** A compiler numbers a class's lambdas throughout, so a new one renames all that follow. These names count within each method. */
  private Map<String, String> nameLambdas() {
    Map<String, String> names = new HashMap<>();
    for (MethodSummary method : methods.values()) {
      if (!method.isLambda() && !method.id.startsWith("$deserializeLambda$")) nameLambdasOf(method, method.id, names);
    }
    return names;
  }

  private void nameLambdasOf(MethodSummary method, String own, Map<String, String> names) {
    int count = 0;
    for (String handle : method.handles) {
      MethodSummary lambda = handle.startsWith(dotted(name) + ".") ? methods.get(handle.substring(name.length() + 1)) : null;
      if (lambda == null || !lambda.isLambda() || names.containsKey(lambda.id)) continue;
      names.put(lambda.id, own + "#" + ++count);
      nameLambdasOf(lambda, names.get(lambda.id), names);
    }
  }

  @Override
  public void visit(int version, int access, String name, String signature, String superName, String[] interfaces) {
    this.name = name;
    if (superName != null) supertypes.add(dotted(superName));
    for (String other : interfaces) supertypes.add(dotted(other));
    append(head, version, access, signature, superName, interfaces);
    addTypes(signature, inHead);
  }

  @Override
  public void visitSource(String source, String debug) {
    append(head, "source", source);
  }

  @Override
  public void visitOuterClass(String owner, String method, String descriptor) {
    append(head, "within", owner, method, descriptor);
    inHead.add(dotted(owner));
  }

  @Override
  public void visitPermittedSubclass(String subclass) {
    append(shape, "permits", subclass);
    inShape.add(dotted(subclass));
  }

  /** The table also has a row for each nested class of others that the code names. */
  @Override
  public void visitInnerClass(String inner, String outer, String simpleName, int access) {
    if (inner.equals(name)) append(head, "nested", outer, simpleName, access);
    if (inner.equals(name) && outer != null) inHead.add(dotted(outer));
    if (!name.equals(outer)) return;
    append(shape, "holds", inner, access);
    inShape.add(dotted(inner));
  }

  @Override
  public AnnotationVisitor visitAnnotation(String descriptor, boolean isVisible) {
    return isVisible ? annotation(head, inHead, descriptor) : annotation(descriptor, false);
  }

  @Override
  public AnnotationVisitor visitTypeAnnotation(int reference, TypePath path, String descriptor, boolean isVisible) {
    return annotation(descriptor, isVisible, reference, path);
  }

  @Override
  public RecordComponentVisitor visitRecordComponent(String name, String descriptor, String signature) {
    append(shape, "component", name, descriptor, signature);
    return new RecordComponentVisitor(ASM9) {
      @Override
      public AnnotationVisitor visitAnnotation(String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible);
      }

      @Override
      public AnnotationVisitor visitTypeAnnotation(int reference, TypePath path, String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible, reference, path);
      }
    };
  }

  @Override
  public FieldVisitor visitField(int access, String name, String descriptor, String signature, Object value) {
    StringBuilder declaration = new StringBuilder();
    append(declaration, "field", access, name, descriptor, value);
    append(shape.append(declaration), signature);
    addTypes(descriptor + signature, inShape);
    fields.add(JsonText.object("name", quote(name), "type", quote(descriptor), "access", access, "hash", hash(declaration)));
    return new FieldVisitor(ASM9) {
      @Override
      public AnnotationVisitor visitAnnotation(String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible);
      }

      @Override
      public AnnotationVisitor visitTypeAnnotation(int reference, TypePath path, String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible, reference, path);
      }
    };
  }

  @Override
  public MethodVisitor visitMethod(int access, String name, String descriptor, String signature, String[] exceptions) {
    MethodSummary code = new MethodSummary(access, name + descriptor);
    methods.put(code.id, code);
    if (name.equals("<clinit>")) append(head, "initialised");
    // Lambdas and accessors come and go with the code that uses them.
    if (code.isLambda() || name.equals("<clinit>") || (name.startsWith("access$") && (access & Opcodes.ACC_SYNTHETIC) != 0)) return code;
    append(shape, "method", access, name, descriptor, signature, exceptions);
    addTypes(descriptor + signature, inShape);
    if (exceptions != null) for (String type : exceptions) addTypes("L" + type + ";", inShape);
    int parameterSlots = (Type.getArgumentsAndReturnSizes(descriptor) >> 2) - ((access & Opcodes.ACC_STATIC) != 0 ? 1 : 0);
    return new MethodVisitor(ASM9, code) {
      /** Scanners take the names of parameters from here if the class was compiled without them. */
      @Override
      public void visitLocalVariable(String name, String descriptor, String signature, Label start, Label end, int index) {
        if (index < parameterSlots) append(shape, "named", index, name);
        super.visitLocalVariable(name, descriptor, signature, start, end, index);
      }

      @Override
      public void visitParameter(String name, int access) {
        append(shape, "parameter", name, access);
      }

      @Override
      public AnnotationVisitor visitAnnotationDefault() {
        return annotation("default", true);
      }

      @Override
      public AnnotationVisitor visitAnnotation(String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible);
      }

      @Override
      public AnnotationVisitor visitTypeAnnotation(int reference, TypePath path, String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible, reference, path);
      }

      @Override
      public AnnotationVisitor visitParameterAnnotation(int parameter, String descriptor, boolean isVisible) {
        return annotation(descriptor, isVisible, parameter);
      }
    };
  }

  private AnnotationVisitor annotation(String descriptor, Object... place) {
    append(shape, place);
    return annotation(shape, inShape, descriptor);
  }

  private static AnnotationVisitor annotation(StringBuilder text, Set<String> types, String descriptor) {
    append(text, "@", descriptor);
    addTypes(descriptor, types);
    return new AnnotationVisitor(ASM9) {
      @Override
      public void visit(String name, Object value) {
        append(text, name, value);
        if (value instanceof Type) addTypes(((Type) value).getDescriptor(), types);
      }

      @Override
      public void visitEnum(String name, String descriptor, String value) {
        append(text, name, descriptor, value);
        addTypes(descriptor, types);
      }

      @Override
      public AnnotationVisitor visitAnnotation(String name, String descriptor) {
        append(text, name);
        return annotation(text, types, descriptor);
      }

      @Override
      public AnnotationVisitor visitArray(String name) {
        append(text, name, "[");
        return this;
      }

      @Override
      public void visitEnd() {
        text.append(") ");
      }
    };
  }

  /** Finds the classes in a descriptor or a signature. */
  static void addTypes(String descriptor, Set<String> types) {
    if (descriptor == null || descriptor.indexOf(';') < 0) return;
    for (Matcher type = TYPE.matcher(descriptor); type.find(); ) {
      if (!type.group(1).startsWith("java/")) types.add(dotted(type.group(1)));
    }
  }
}
