package bygg.linkage;

import bygg.internal.asm.ConstantDynamic;
import bygg.internal.asm.Handle;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.Type;
import bygg.linkage.Reference.Kind;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

/** Lists what a method's code refers to, and notes where it catches the errors of linking. */
final class CodeReader extends MethodVisitor {
  private static final Set<String> CHANGES =
      Set.of(Problem.CHANGED, Problem.NO_METHOD, Problem.NO_FIELD, Problem.ABSTRACT, Problem.NO_ACCESS, Problem.NO_INSTANCE);
  private static final Set<String> ALL = new HashSet<>(CHANGES);
  /** The errors that a handler of each class takes. Whoever catches one of these expects that linking may fail. */
  private static final Map<String, Set<String>> CAUGHT = new HashMap<>();
  /** Code that looks something up by reflection, and then uses it in the same block, does not get there without it. */
  private static final Map<String, Set<String>> LOOKED_UP =
      Map.of(
          "java/lang/ClassNotFoundException", Set.of(Problem.NO_CLASS),
          "java/lang/NoSuchMethodException", Set.of(Problem.NO_METHOD),
          "java/lang/NoSuchFieldException", Set.of(Problem.NO_FIELD));

  static {
    ALL.add(Problem.NO_CLASS);
    for (String error : ALL) CAUGHT.put("java/lang/" + error, Set.of(error));
    CAUGHT.put("java/lang/" + Problem.CHANGED, CHANGES);
    CAUGHT.put("java/lang/LinkageError", ALL);
    CAUGHT.put("java/util/ServiceConfigurationError", Set.of());
  }

  private final boolean isOwn;
  private final boolean isInitialiser;
  private final Consumer<List<Reference>> done;
  private final List<Reference> references = new ArrayList<>();
  private final List<Runnable> handlers = new ArrayList<>();
  /** How many references come before each label. */
  private final Map<Label, Integer> positions = new HashMap<>();
  /** The labels since the code last returned or threw, and those from which it goes on to throw. */
  private final List<Label> open = new ArrayList<>();
  private final Set<Label> throwing = new HashSet<>();
  private String lastClassConstant;
  private int line;

  CodeReader(boolean isOwn, String method, Consumer<List<Reference>> done) {
    super(Opcodes.ASM9);
    this.isOwn = isOwn;
    this.isInitialiser = method.equals("<clinit>");
    this.done = done;
  }

  @Override
  public void visitTryCatchBlock(Label start, Label end, Label handler, String type) {
    if (type == null) return;
    addClass(Kind.CAUGHT, type);
    handlers.add(() -> guard(references.subList(positions.get(start), positions.get(end)), type, throwing.contains(handler)));
  }

  private void guard(List<Reference> covered, String type, boolean throwsAgain) {
    // To catch everything is no sign of a fallback if it is thrown again, as by try-with-resources, or in a program's own main loop.
    boolean swallowsAll = !isOwn && !throwsAgain && (type.equals("java/lang/Throwable") || type.equals("java/lang/Error"));
    Set<String> errors = swallowsAll ? ALL : CAUGHT.getOrDefault(type, LOOKED_UP.get(type));
    if (errors == null) return;
    for (Reference reference : covered) {
      reference.expect(errors);
      reference.isProbe |= CAUGHT.containsKey(type) || (swallowsAll && isInitialiser);
    }
  }

  @Override
  public void visitLabel(Label label) {
    positions.put(label, references.size());
    open.add(label);
  }

  @Override
  public void visitLineNumber(int number, Label start) {
    line = number;
  }

  @Override
  public void visitInsn(int opcode) {
    if (opcode == Opcodes.ATHROW) throwing.addAll(open);
    if (opcode == Opcodes.ATHROW || (opcode >= Opcodes.IRETURN && opcode <= Opcodes.RETURN)) open.clear();
  }

  @Override
  public void visitTypeInsn(int opcode, String type) {
    addClass(opcode == Opcodes.NEW ? Kind.NEW : Kind.CLASS, type);
  }

  @Override
  public void visitMultiANewArrayInsn(String descriptor, int dimensions) {
    addClass(Kind.CLASS, descriptor);
  }

  @Override
  public void visitFieldInsn(int opcode, String owner, String name, String descriptor) {
    Kind kind = opcode == Opcodes.GETSTATIC || opcode == Opcodes.PUTSTATIC ? Kind.STATIC : Kind.DIRECT;
    references.add(new Reference(kind, owner, name, descriptor, false, line));
  }

  @Override
  public void visitMethodInsn(int opcode, String owner, String name, String descriptor, boolean isInterface) {
    Kind kind = opcode == Opcodes.INVOKESTATIC ? Kind.STATIC : opcode == Opcodes.INVOKESPECIAL ? Kind.DIRECT : Kind.VIRTUAL;
    if (owner.startsWith("[")) addClass(Kind.CLASS, owner);
    else references.add(new Reference(kind, owner, name, descriptor, isInterface, line));
    boolean loadsServices = owner.equals("java/util/ServiceLoader") && name.equals("load");
    if (loadsServices && lastClassConstant != null) addClass(Kind.SERVICE, lastClassConstant);
  }

  @Override
  public void visitInvokeDynamicInsn(String name, String descriptor, Handle bootstrap, Object... arguments) {
    if (bootstrap.getOwner().equals("java/lang/invoke/LambdaMetafactory")) {
      addClass(Kind.LAMBDA, Type.getReturnType(descriptor).getInternalName());
    }
    addHandle(bootstrap);
    for (Object argument : arguments) visitLdcInsn(argument);
  }

  @Override
  public void visitLdcInsn(Object value) {
    if (value instanceof Handle) {
      addHandle((Handle) value);
    } else if (value instanceof ConstantDynamic) {
      ConstantDynamic constant = (ConstantDynamic) value;
      addHandle(constant.getBootstrapMethod());
      for (int i = 0; i < constant.getBootstrapMethodArgumentCount(); i++) visitLdcInsn(constant.getBootstrapMethodArgument(i));
    } else if (value instanceof Type && ((Type) value).getSort() == Type.METHOD) {
      for (Type type : ((Type) value).getArgumentTypes()) addClass(Kind.CLASS, type);
      addClass(Kind.CLASS, ((Type) value).getReturnType());
    } else if (value instanceof Type) {
      lastClassConstant = ((Type) value).getInternalName();
      addClass(Kind.CLASS, lastClassConstant);
    }
  }

  @Override
  public void visitEnd() {
    handlers.forEach(Runnable::run);
    done.accept(references);
  }

  private void addHandle(Handle handle) {
    int tag = handle.getTag();
    if (tag == Opcodes.H_NEWINVOKESPECIAL) addClass(Kind.NEW, handle.getOwner());
    if (tag <= Opcodes.H_PUTSTATIC) {
      boolean isStatic = tag == Opcodes.H_GETSTATIC || tag == Opcodes.H_PUTSTATIC;
      visitFieldInsn(isStatic ? Opcodes.GETSTATIC : Opcodes.GETFIELD, handle.getOwner(), handle.getName(), handle.getDesc());
      return;
    }
    boolean isVirtual = tag == Opcodes.H_INVOKEVIRTUAL || tag == Opcodes.H_INVOKEINTERFACE;
    int opcode = isVirtual ? Opcodes.INVOKEVIRTUAL : tag == Opcodes.H_INVOKESTATIC ? Opcodes.INVOKESTATIC : Opcodes.INVOKESPECIAL;
    visitMethodInsn(opcode, handle.getOwner(), handle.getName(), handle.getDesc(), handle.isInterface());
  }

  private void addClass(Kind kind, String name) {
    addClass(kind, Type.getObjectType(name));
  }

  private void addClass(Kind kind, Type type) {
    Type element = type.getSort() == Type.ARRAY ? type.getElementType() : type;
    if (element.getSort() == Type.OBJECT) references.add(new Reference(kind, element.getInternalName(), null, null, false, line));
  }
}
