package bygg;

import static bygg.internal.asm.Opcodes.ASM9;

import bygg.internal.asm.AnnotationVisitor;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.TypePath;

/**
 * Throws if a method's code has a type annotation with a value, so that its class is kept whole. Under -parameters javac
 * reads the code's attributes for the parameters' names, and then warns if it cannot find such an annotation's class.
 */
final class CodeAnnotationCheck extends MethodVisitor {
  private static final AnnotationVisitor NO_VALUES = new AnnotationVisitor(ASM9) {
    @Override public void visit(String name, Object value) { throw found(); }
    @Override public void visitEnum(String name, String type, String value) { throw found(); }
    @Override public AnnotationVisitor visitAnnotation(String name, String type) { throw found(); }
    @Override public AnnotationVisitor visitArray(String name) { throw found(); }
  };

  /** `next` gets all but the annotations in the code. It may be null. */
  CodeAnnotationCheck(MethodVisitor next) {
    super(ASM9, next);
  }

  @Override
  public AnnotationVisitor visitInsnAnnotation(int target, TypePath path, String type, boolean isVisible) {
    return NO_VALUES;
  }

  @Override
  public AnnotationVisitor visitTryCatchAnnotation(int target, TypePath path, String type, boolean isVisible) {
    return NO_VALUES;
  }

  @Override
  public AnnotationVisitor visitLocalVariableAnnotation(
      int target, TypePath path, Label[] starts, Label[] ends, int[] slots, String type, boolean isVisible) {
    return NO_VALUES;
  }

  private static RuntimeException found() {
    return new IllegalArgumentException("an annotation in code has a value");
  }
}
